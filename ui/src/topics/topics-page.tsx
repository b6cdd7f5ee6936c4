import { Group, NativeSelect, Paper } from '@mantine/core';
import { Search } from 'lucide-react';
import type { ReactNode } from 'react';
import { useTopics } from '../api/queries';
import type { TopicList } from '../api/types';
import { Empty } from '../components/empty';
import { FilterInput } from '../components/filter-input';
import { TopicLink } from '../components/links';
import { Loaded } from '../components/loaded';
import { Page } from '../components/page';
import { PAGE_SIZE, Pager, useOffset } from '../components/pager';
import { Panel } from '../components/panel';
import { useFilters } from '../components/use-url-state';
import { formatCount, plural } from '../format/numbers';
import { useAccess } from '../session/access';
import { NewTopicButton } from './new-topic-form';
import { NoTopics } from './no-topics';
import { DepthLegend, sortTopics, TOPIC_ORDERS, TopicTable } from './topic-table';

export function TopicsPage(): ReactNode {
  const topics = useTopics({ live: true });
  return (
    <Page
      title="Topics"
      description="Backlog counts the messages that some group has yet to finish."
      actions={<NewTopicButton />}
    >
      <Loaded query={topics}>{(list) => <TopicLists list={list} />}</Loaded>
    </Page>
  );
}

function TopicLists({ list }: { list: TopicList }): ReactNode {
  const access = useAccess();
  const configurable = list.unreadable_topics.filter((topic) => access.may('admin', topic));
  if (list.items.length === 0 && configurable.length === 0) {
    return (
      <Paper withBorder>
        <NoTopics mustRegister={list.require_registration} />
      </Paper>
    );
  }
  return (
    <>
      {list.items.length > 0 && <ReadableTopics list={list} />}
      {configurable.length > 0 && (
        <Panel title="Settings only" description="You may configure these topics, but not read them.">
          <Group>
            {configurable.map((topic) => (
              <TopicLink key={topic} topic={topic} />
            ))}
          </Group>
        </Panel>
      )}
    </>
  );
}

function ReadableTopics({ list: { items, total } }: { list: TopicList }): ReactNode {
  const [{ search, sort }, setFilters] = useFilters('search', 'sort');
  const offset = useOffset();
  const found = items.filter(({ name }) => name.toLowerCase().includes(search.toLowerCase()));
  const page = sortTopics(found, sort).slice(offset, offset + PAGE_SIZE);
  return (
    <>
      <Group gap="xs">
        <FilterInput
          aria-label="Find a topic"
          placeholder="Find a topic"
          flex="0 1 20rem"
          leftSection={<Search size={16} />}
          value={search}
          onChange={(text) => setFilters({ search: text })}
        />
        <NativeSelect
          aria-label="Order"
          data={TOPIC_ORDERS.map(({ value, label }) => ({ value, label }))}
          value={sort || 'name'}
          onChange={(event) => setFilters({ sort: event.currentTarget.value })}
        />
      </Group>
      <Panel
        title={plural(found.length, 'topic')}
        description={
          total > items.length &&
          `Only the first ${formatCount(items.length)} of ${formatCount(total)} are listed.`
        }
        flush
        actions={<DepthLegend />}
      >
        <TopicTable
          topics={page}
          empty={
            <Empty icon={Search} title="No topic matches">
              Try a shorter part of its name.
            </Empty>
          }
        />
        <Pager shown={page.length} total={found.length} />
      </Panel>
    </>
  );
}
