import { NativeSelect, SimpleGrid, Text } from '@mantine/core';
import { keepPreviousData, useQuery } from '@tanstack/react-query';
import { ScrollText } from 'lucide-react';
import type { ReactNode } from 'react';
import { AUDIT_ACTIONS } from '../../../src/audit/audit-actions';
import { api, dataOf } from '../api/client';
import type { components } from '../api/schema.generated';
import { type Column, DataTable } from '../components/data-table';
import { Empty } from '../components/empty';
import { FilterInput } from '../components/filter-input';
import { Loaded } from '../components/loaded';
import { Page } from '../components/page';
import { PAGE_SIZE, Pager, useOffset } from '../components/pager';
import { Panel } from '../components/panel';
import { RefreshButton } from '../components/refresh-button';
import { useFilters, withoutBlanks } from '../components/use-url-state';
import { Blank, Clipped, Count } from '../components/values';
import { formatTime, toIsoTime } from '../format/times';

type AuditRecord = components['schemas']['AuditRecordDto'];

const COLUMNS: Column<AuditRecord>[] = [
  { title: 'When', cell: ({ at }) => <time dateTime={at}>{formatTime(at)}</time> },
  {
    title: 'Who',
    cell: ({ user, api_key: key, address }) => (
      <>
        {user ? <Clipped fw={500}>{user}</Clipped> : <Blank />}
        <Clipped size="xs" c="dimmed">
          {[key && `key ${key}`, address].filter(Boolean).join(' from ')}
        </Clipped>
      </>
    ),
  },
  {
    title: 'What',
    cell: ({ action, via }) => (
      <>
        <Text size="sm" fw={500}>
          {action}
        </Text>
        <Clipped size="xs" c="dimmed">
          {via}
        </Clipped>
      </>
    ),
  },
  { title: 'Topic', cell: ({ topic }) => (topic ? <Clipped>{topic}</Clipped> : <Blank />) },
  {
    title: 'Count',
    right: true,
    cell: ({ count }) => (count === undefined ? <Blank /> : <Count value={count} />),
  },
  {
    title: 'Details',
    width: '30%',
    cell: ({ details }) =>
      Object.keys(details).length > 0 && (
        <div>
          {Object.entries(details).map(([name, value]) => (
            <Text key={name} size="xs" className="breakable">
              <Text span inherit c="dimmed">
                {name}:
              </Text>{' '}
              {typeof value === 'string' ? value : JSON.stringify(value)}
            </Text>
          ))}
        </div>
      ),
  },
];

export function AuditPage(): ReactNode {
  const [filters, setFilters] = useFilters('user', 'topic', 'action', 'from', 'to');
  const offset = useOffset();
  const records = useQuery({
    queryKey: ['audit', filters, offset],
    queryFn: () => {
      const { action, from, to, ...names } = withoutBlanks(filters);
      const query = {
        ...names,
        action: action as AuditRecord['action'] | undefined,
        from: from && toIsoTime(from),
        to: to && toIsoTime(to),
        offset,
        limit: PAGE_SIZE,
      };
      return dataOf(api.GET('/api/audit', { params: { query } }));
    },
    placeholderData: keepPreviousData,
  });
  return (
    <Page title="Audit log" description="Who changed what, through any API." actions={<RefreshButton />}>
      <SimpleGrid cols={{ base: 1, sm: 3, lg: 5 }}>
        <FilterInput label="User" value={filters.user} onChange={(user) => setFilters({ user })} />
        <FilterInput label="Topic" value={filters.topic} onChange={(topic) => setFilters({ topic })} />
        <NativeSelect
          label="Action"
          data={[{ value: '', label: 'Any' }, ...AUDIT_ACTIONS]}
          value={filters.action}
          onChange={(event) => setFilters({ action: event.currentTarget.value })}
        />
        <FilterInput
          type="datetime-local"
          label="From"
          value={filters.from}
          onChange={(from) => setFilters({ from })}
        />
        <FilterInput
          type="datetime-local"
          label="Before"
          value={filters.to}
          onChange={(to) => setFilters({ to })}
        />
      </SimpleGrid>
      <Panel title="Changes" description="The latest first" flush>
        <Loaded query={records}>
          {({ items, total }) => (
            <>
              <DataTable
                label="Changes"
                rows={items}
                rowKey={({ id }) => String(id)}
                columns={COLUMNS}
                empty={
                  <Empty icon={ScrollText} title="No records found">
                    A user or a topic is found by its whole name.
                  </Empty>
                }
              />
              <Pager shown={items.length} total={total} />
            </>
          )}
        </Loaded>
      </Panel>
    </Page>
  );
}
