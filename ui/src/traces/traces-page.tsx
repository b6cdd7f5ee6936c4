import { Box } from '@mantine/core';
import { keepPreviousData, useQuery } from '@tanstack/react-query';
import { Route, Search } from 'lucide-react';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import { DataTable } from '../components/data-table';
import { Empty } from '../components/empty';
import { FilterInput } from '../components/filter-input';
import { NameLink } from '../components/links';
import { Loaded } from '../components/loaded';
import { Page } from '../components/page';
import { PAGE_SIZE, Pager, useOffset } from '../components/pager';
import { Panel } from '../components/panel';
import { RefreshButton } from '../components/refresh-button';
import { linkTo, useFilters } from '../components/use-url-state';
import { Count, RelativeTime } from '../components/values';
import { formatExactDuration } from '../format/times';
import { MessageDrawer } from '../messages/message-drawer';
import { readNamedTrace } from './read-traces';
import { TraceTimeline } from './trace-timeline';

export function TracesPage(): ReactNode {
  const [{ name }, setFilters] = useFilters('name');
  return (
    <Page
      title="Traces"
      description="Follow one order, user or job across topics, by the name that consumers gave its events."
      actions={<RefreshButton />}
    >
      <FilterInput
        aria-label="Trace name"
        placeholder="Find a trace by its whole name"
        maw="24rem"
        leftSection={<Search size={16} />}
        value={name}
        onChange={(text) => setFilters({ name: text })}
      />
      {name ? <NamedTrace name={name} /> : <TraceNames />}
      <MessageDrawer />
    </Page>
  );
}

function keptFor(seconds: number | undefined): string {
  if (seconds === undefined) return '';
  const span = seconds > 0 ? `for ${formatExactDuration(seconds * 1000)} after` : 'until';
  return ` Events are kept ${span} their message is deleted, unless the broker's limit on traces is reached.`;
}

function NamedTrace({ name }: { name: string }): ReactNode {
  const paging = { offset: useOffset(), limit: PAGE_SIZE };
  const trace = useQuery({
    queryKey: ['named-trace', name, paging],
    queryFn: () => readNamedTrace(name, paging),
    placeholderData: keepPreviousData,
  });
  return (
    <Panel title="Events" description={`The oldest first.${keptFor(trace.data?.retention_seconds)}`} flush>
      <Loaded query={trace}>
        {({ traces, total = 0 }) => (
          <>
            {total === 0 ? (
              <Empty icon={Search} title="No trace has this name">
                Clear the search to see the latest names.
              </Empty>
            ) : (
              <Box p="md">
                <TraceTimeline events={traces} />
              </Box>
            )}
            <Pager shown={traces.length} total={total} />
          </>
        )}
      </Loaded>
    </Panel>
  );
}

function TraceNames(): ReactNode {
  const query = { offset: useOffset(), limit: PAGE_SIZE };
  const names = useQuery({
    queryKey: ['trace-names', query],
    queryFn: () => dataOf(api.GET('/api/v1/traces/names', { params: { query } })),
    placeholderData: keepPreviousData,
  });
  return (
    <Panel
      title="Trace names"
      description={`The latest first.${keptFor(names.data?.retention_seconds)}`}
      flush
    >
      <Loaded query={names}>
        {({ trace_names: rows, total }) => (
          <>
            <DataTable
              label="Trace names"
              rows={rows}
              rowKey={(row) => row.trace_name}
              empty={
                <Empty icon={Route} title="No named traces yet">
                  Record an event with POST /api/v1/traces, and give it traceNames to find it here.
                </Empty>
              }
              columns={[
                {
                  title: 'Name',
                  cell: ({ trace_name: name }) => (
                    <NameLink fw={500} to={linkTo('/traces', { name })}>
                      {name}
                    </NameLink>
                  ),
                },
                { title: 'Events', right: true, cell: (row) => <Count value={row.trace_count} /> },
                {
                  title: 'Messages',
                  right: true,
                  minor: true,
                  cell: (row) => <Count value={row.message_count} />,
                },
                { title: 'Last event', right: true, cell: (row) => <RelativeTime time={row.last_seen} /> },
              ]}
            />
            <Pager shown={rows.length} total={total} />
          </>
        )}
      </Loaded>
    </Panel>
  );
}
