import { Button, NativeSelect, Paper } from '@mantine/core';
import { Layers, Mail, RotateCcw } from 'lucide-react';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import { PAYLOAD_PREVIEW, useTopics } from '../api/queries';
import type { Message, MessageFilter } from '../api/types';
import { DataTable } from '../components/data-table';
import { Empty } from '../components/empty';
import { FilterInput } from '../components/filter-input';
import { TopicLink } from '../components/links';
import { Loaded } from '../components/loaded';
import { Page } from '../components/page';
import { Pager } from '../components/pager';
import { Panel } from '../components/panel';
import { RefreshButton } from '../components/refresh-button';
import { StatusBadge, STATUSES, UNFINISHED } from '../components/status';
import { TopicFilter } from '../components/topic-filter';
import { useFilters, useUrlState, withoutBlanks } from '../components/use-url-state';
import { Clipped, Count, RelativeTime } from '../components/values';
import { fullId } from '../format/ids';
import { plural } from '../format/numbers';
import { useAccess } from '../session/access';
import { PurgeButton } from '../topics/purge-form';
import { contentColumns } from './content-columns';
import { narrowingOf } from './describe-filter';
import { askToRequeueExpired, askToRequeueFailed } from './message-actions';
import { MessageDrawer } from './message-drawer';
import { PublishButton } from './publish-form';
import { SearchInput, SearchResults } from './search-results';
import { useMessages } from './use-messages';

const STATUS_CHOICES = [
  { value: '', label: 'Unfinished' },
  ...[...UNFINISHED, 'complete' as const].map((value) => ({ value, label: STATUSES[value].label })),
  { value: 'all', label: 'All' },
];
/** A search covers history too. */
const SEARCH_STATUS_CHOICES = [{ value: '', label: 'All' }, ...STATUS_CHOICES.slice(1, -1)];
const TEXT_FILTERS = [
  ['group', 'Group'],
  ['partition', 'Partition'],
  ['key', 'Key'],
  ['id', 'Id'],
] as const;

export function MessagesPage(): ReactNode {
  const access = useAccess();
  const [filters, setFilters] = useFilters(
    'topic',
    'status',
    'group',
    'partition',
    'key',
    'id',
    'transaction_id',
    'search',
  );
  const { topic, search } = filters;
  const filter = withoutBlanks({ ...filters, id: fullId(filters.id) }) as MessageFilter;
  const topics = useTopics().data?.items.map(({ name }) => name) ?? [];
  const mayReadAll = access.mayOnEveryTopic('read');
  return (
    <Page
      title="Messages"
      description="Browsing does not consume a message or change its state."
      actions={
        <>
          <RefreshButton />
          {topic && !search && filter.status !== 'complete' && <PurgeButton topic={topic} filter={filter} />}
          <PublishButton topic={topic || undefined} />
        </>
      }
    >
      <div className="filters" role="search">
        <TopicFilter
          topics={topics}
          value={topic}
          placeholder={mayReadAll ? 'All topics' : 'Choose a topic'}
          onChange={(name) => setFilters({ topic: name })}
        />
        <SearchInput value={search} onChange={(text) => setFilters({ search: text })} />
        <NativeSelect
          label="Status"
          data={search ? SEARCH_STATUS_CHOICES : STATUS_CHOICES}
          value={filters.status}
          onChange={(event) => setFilters({ status: event.currentTarget.value })}
        />
        {TEXT_FILTERS.map(([key, label]) => (
          <FilterInput
            key={key}
            label={label}
            placeholder="Any"
            value={filters[key]}
            onChange={(text) => setFilters({ [key]: text })}
          />
        ))}
        {filters.transaction_id && (
          <FilterInput
            label="Transaction id"
            value={filters.transaction_id}
            onChange={(text) => setFilters({ transaction_id: text })}
          />
        )}
      </div>
      {topic || mayReadAll ? (
        search ? (
          <FoundMessages filter={filter} />
        ) : (
          <MessageList filter={filter} />
        )
      ) : (
        <Paper withBorder>
          <Empty icon={Layers} title="Choose a topic">
            Your grants let you browse one topic at a time.
          </Empty>
        </Paper>
      )}
      <MessageDrawer />
    </Page>
  );
}

function FoundMessages({ filter }: { filter: MessageFilter }): ReactNode {
  const query = { ...filter, ...PAYLOAD_PREVIEW };
  return (
    <SearchResults
      description="The newest first. Scheduled messages are not searched."
      queryKey={['message-search', query]}
      scan={(cursor, signal) =>
        dataOf(api.GET('/api/messages', { params: { query: { ...query, cursor } }, signal }))
      }
    >
      {(items) => <MessageTable messages={items} oneTopic={filter.topic !== undefined} />}
    </SearchResults>
  );
}

function MessageList({ filter }: { filter: MessageFilter }): ReactNode {
  const access = useAccess();
  const { messages, total } = useMessages(filter);
  const { topic, status } = filter;
  const askToRequeue = status === 'expired' ? askToRequeueExpired : askToRequeueFailed;
  const mayRequeueAll =
    topic && (status === 'failed' || status === 'expired') && access.may('write', topic) && Boolean(total);
  return (
    <Panel
      title={total === undefined ? 'Messages' : plural(total, 'message')}
      description="The newest first"
      flush
      actions={
        mayRequeueAll && (
          <Button
            size="xs"
            leftSection={<RotateCcw size={14} />}
            onClick={() => askToRequeue(topic, narrowingOf(filter))}
          >
            Requeue all {status}
          </Button>
        )
      }
    >
      <Loaded query={messages}>
        {({ items }) => (
          <>
            <MessageTable messages={items} oneTopic={topic !== undefined} />
            {total !== undefined && <Pager shown={items.length} total={total} />}
          </>
        )}
      </Loaded>
    </Panel>
  );
}

function MessageTable({ messages, oneTopic }: { messages: Message[]; oneTopic: boolean }): ReactNode {
  const [{ message: openId }] = useUrlState('message');
  return (
    <DataTable
      label="Messages"
      rows={messages}
      rowKey={({ id }) => id}
      isMarked={({ id }) => id === openId}
      empty={
        <Empty icon={Mail} title="No messages match">
          Filters match whole values. Acked messages show under Complete, and only if their topic keeps them.
        </Empty>
      }
      columns={[
        ...contentColumns<Message>(),
        oneTopic
          ? {
              title: 'Partition',
              minor: true,
              cell: ({ partition }) => <Clipped maw={140}>{partition}</Clipped>,
            }
          : { title: 'Topic', minor: true, cell: ({ topic }) => <TopicLink topic={topic} maw={170} /> },
        { title: 'Status', cell: (message) => <StatusBadge status={message.status} /> },
        {
          title: 'Retries',
          right: true,
          minor: true,
          cell: (message) => <Count value={message.retry_count} color="red" />,
        },
        {
          title: 'Expires',
          right: true,
          minor: true,
          cell: (message) => <RelativeTime time={message.expires_at} />,
        },
        {
          title: 'Created',
          right: true,
          minor: true,
          cell: (message) => <RelativeTime time={message.created_at} />,
        },
      ]}
    />
  );
}
