import { Paper } from '@mantine/core';
import { keepPreviousData, useQuery } from '@tanstack/react-query';
import { CircleCheck } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { api, dataOf } from '../api/client';
import { useTopics } from '../api/queries';
import { Empty } from '../components/empty';
import { FilterInput } from '../components/filter-input';
import { Loaded } from '../components/loaded';
import { Page } from '../components/page';
import { RefreshButton } from '../components/refresh-button';
import { TopicFilter } from '../components/topic-filter';
import { useFilters } from '../components/use-url-state';
import { shortId } from '../format/ids';
import { deadLetterTopicOf } from '../format/names';
import { MessageDrawer } from '../messages/message-drawer';
import { SearchInput } from '../messages/search-results';
import { useAccess } from '../session/access';
import { useDeadLetterFilter } from './dead-letter-filter';
import { DeadLetterList } from './dead-letter-list';
import { ErrorsPanel } from './errors-panel';
import { FoundDeadLetters } from './found-dead-letters';

const ERRORS_AT_FIRST = 6;
const ERRORS_MAX = 1000;

export function DeadLettersPage(): ReactNode {
  const access = useAccess();
  const [filter, setFilter] = useDeadLetterFilter();
  const [{ search }, setSearch] = useFilters('search');
  const { topic = '', group = '', key = '', id = '' } = filter;
  const topics = (useTopics().data?.items ?? []).filter(
    ({ name, dead_letters: count }) => count > 0 && access.may('read', deadLetterTopicOf(name)),
  );
  const [expanded, setExpanded] = useState(false);
  const query = { ...filter, error_digest: undefined, limit: expanded ? ERRORS_MAX : ERRORS_AT_FIRST };
  const errors = useQuery({
    queryKey: ['dead-letter-errors', query],
    queryFn: ({ signal }) => dataOf(api.GET('/api/dead-letters/errors', { params: { query }, signal })),
    placeholderData: keepPreviousData,
    refetchOnWindowFocus: false,
  });
  return (
    <Page
      title="Dead letters"
      description="Messages that ran out of attempts. Fix the cause, then requeue them."
      actions={<RefreshButton />}
    >
      <div className="filters" role="search">
        <TopicFilter
          topics={topics.map(({ name }) => name)}
          value={topic}
          placeholder="All topics"
          onChange={(name) => setFilter({ topic: name, error_digest: undefined })}
        />
        <SearchInput value={search} onChange={(text) => setSearch({ search: text })} />
        <FilterInput
          label="Group"
          placeholder="Any"
          value={group}
          onChange={(text) => setFilter({ group: text })}
        />
        <FilterInput
          label="Key"
          placeholder="Any"
          value={key}
          onChange={(text) => setFilter({ key: text })}
        />
        <FilterInput
          label="Id"
          placeholder="Any"
          value={shortId(id)}
          onChange={(text) => setFilter({ id: text })}
        />
      </div>
      {search ? (
        <FoundDeadLetters filter={filter} search={search} />
      ) : (
        <Loaded query={errors}>
          {(counts) =>
            counts.items.length > 0 ? (
              <>
                <ErrorsPanel counts={counts} expanded={expanded} onExpand={setExpanded} />
                <DeadLetterList key={JSON.stringify(filter)} />
              </>
            ) : (
              <Paper withBorder>
                <Empty
                  icon={CircleCheck}
                  color="teal"
                  title={topic || group || key || id ? 'No dead letters match' : 'No dead letters'}
                >
                  A message that fails its last attempt appears here, with its error.
                  {!access.mayOnEveryTopic('read') &&
                    ' You see those of a topic only with a read grant that covers its .dlq.'}
                </Empty>
              </Paper>
            )
          }
        </Loaded>
      )}
      <MessageDrawer />
    </Page>
  );
}
