import { Badge, Progress } from '@mantine/core';
import type { ReactNode } from 'react';
import type { Backlog, GroupStats, GroupState } from '../api/types';
import { formatCount } from '../format/numbers';
import { formatDuration } from '../format/times';
import { Blank } from './values';

type Status = GroupState['status'] | 'scheduled';

export const STATUSES: Record<Status, { label: string; color: string }> = {
  scheduled: { label: 'Scheduled', color: 'violet' },
  pending: { label: 'Pending', color: 'indigo' },
  processing: { label: 'Processing', color: 'cyan' },
  failed: { label: 'Failed', color: 'red' },
  expired: { label: 'Expired', color: 'orange' },
  complete: { label: 'Complete', color: 'teal' },
  dead_lettered: { label: 'Dead letter', color: 'red' },
  skipped: { label: 'Skipped', color: 'gray' },
};

export const UNFINISHED = ['pending', 'processing', 'failed', 'expired'] as const;

/** A message that has waited this long means that its topic is falling behind. */
export const BEHIND_SECONDS = 300;

/** Messages are due for the group, and nobody holds one or is asking. */
export const lacksConsumer = (group: GroupStats): boolean =>
  group.consumers === 0 && group.processing === 0 && group.overdue_seconds > 0;

export const depthOf = (backlog: Backlog): number =>
  UNFINISHED.reduce((sum, status) => sum + backlog[status], 0);

export function StatusBadge({ status }: { status: Status }): ReactNode {
  return <Badge color={STATUSES[status].color}>{STATUSES[status].label}</Badge>;
}

/** Messages by status. The bar is full at `scale` messages. */
export function DepthBar({ backlog, scale }: { backlog: Backlog; scale: number }): ReactNode {
  const present = UNFINISHED.filter((status) => backlog[status] > 0);
  const summary = present.map((status) => `${formatCount(backlog[status])} ${status}`).join(', ') || 'Empty';
  return (
    <Progress.Root size={8} miw={100} role="img" aria-label={summary} title={summary}>
      {present.map((status) => (
        <Progress.Section
          key={status}
          withAria={false}
          miw={3}
          value={(100 * backlog[status]) / scale}
          color={`${STATUSES[status].color}.5`}
        />
      ))}
    </Progress.Root>
  );
}

export function OldestWaiting({ backlog }: { backlog: Backlog }): ReactNode {
  if (backlog.pending === 0) return <Blank />;
  const seconds = backlog.oldest_pending_age_seconds;
  const age = formatDuration(seconds * 1000);
  return seconds >= BEHIND_SECONDS ? (
    <Badge color="orange">{age}</Badge>
  ) : (
    <span className="nowrap">{age}</span>
  );
}
