import { Badge, Box, Group } from '@mantine/core';
import type { ReactNode } from 'react';
import type { TopicStats } from '../api/types';
import { DataTable } from '../components/data-table';
import { Legend } from '../components/legend';
import { CountLink, TopicLink } from '../components/links';
import { DepthBar, depthOf, OldestWaiting, STATUSES, UNFINISHED } from '../components/status';
import { linkTo } from '../components/use-url-state';
import { Count, RelativeTime } from '../components/values';
import { deadLetterTopicOf } from '../format/names';
import { useAccess } from '../session/access';

export const TOPIC_ORDERS = [
  { value: 'name', label: 'By name', rank: (): number => 0 },
  { value: 'backlog', label: 'By backlog', rank: (topic: TopicStats): number => topic.lag },
  {
    value: 'age',
    label: 'By oldest waiting',
    rank: (topic: TopicStats): number => topic.oldest_pending_age_seconds,
  },
  {
    value: 'dead-letters',
    label: 'By dead letters',
    rank: (topic: TopicStats): number => topic.dead_letters,
  },
];

/** The highest first. Equals keep the broker's order, which is by name. */
export function sortTopics(topics: TopicStats[], order: string): TopicStats[] {
  const rank = TOPIC_ORDERS.find(({ value }) => value === order)?.rank;
  return rank ? topics.toSorted((a, b) => rank(b) - rank(a)) : topics;
}

export function DepthLegend(): ReactNode {
  return (
    <Box visibleFrom="md" mr="xs">
      <Legend entries={UNFINISHED.map((status) => STATUSES[status])} />
    </Box>
  );
}

export function TopicTable({ topics, empty }: { topics: TopicStats[]; empty?: ReactNode }): ReactNode {
  const access = useAccess();
  const scale = Math.max(...topics.map(depthOf));
  return (
    <DataTable
      label="Topics"
      rows={topics}
      rowKey={({ name }) => name}
      empty={empty}
      columns={[
        {
          title: 'Topic',
          cell: ({ name, paused_by: pausedBy }) => (
            <Group gap="xs" wrap="nowrap">
              <TopicLink topic={name} fw={500} />
              {pausedBy && (
                <Badge color="orange" miw="max-content">
                  Paused
                </Badge>
              )}
            </Group>
          ),
        },
        { title: 'Backlog', right: true, cell: ({ lag }) => <Count value={lag} /> },
        {
          title: 'By status',
          minor: true,
          width: '20%',
          cell: (topic) => <DepthBar backlog={topic} scale={scale} />,
        },
        { title: 'Oldest waiting', right: true, cell: (topic) => <OldestWaiting backlog={topic} /> },
        {
          title: 'Dead letters',
          right: true,
          cell: ({ name: topic, dead_letters: count }) => (
            <CountLink
              value={count}
              color="red"
              to={access.may('read', deadLetterTopicOf(topic)) && linkTo('/dead-letters', { topic })}
            />
          ),
        },
        { title: 'Groups', right: true, minor: true, cell: ({ groups }) => <Count value={groups.length} /> },
        {
          title: 'Partitions',
          right: true,
          minor: true,
          cell: ({ partitions }) => <Count value={partitions} />,
        },
        {
          title: 'Last publish',
          right: true,
          minor: true,
          cell: (topic) => <RelativeTime time={topic.last_append_at} />,
        },
      ]}
    />
  );
}
