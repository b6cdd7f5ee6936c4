import type { GroupFlow, GroupStats } from '../api/types';
import { formatCount } from './numbers';
import { formatDuration, formatExactDuration } from './times';

const PAUSES = {
  broker: "Waits for the end of Queen's pop maintenance",
  topic: 'Waits until the topic is resumed',
  group: 'Waits until it is resumed',
};

/** Undefined unless a pause or a limit holds the group back. */
export function whyItWaits({ flow, pending }: GroupStats): string | undefined {
  if (flow?.paused_by) return PAUSES[flow.paused_by];
  if (!flow?.limited_by || pending === 0) return undefined;
  if (flow.limited_by === 'max_in_flight') return 'Waits for a message to be settled';
  return `Waits ${formatDuration(Math.max(flow.limited_for_ms ?? 0, 1000))} for its rate limit`;
}

export function describeLimits({
  rate_limit: rate,
  max_in_flight: most,
  in_flight: held = 0,
}: GroupFlow): string {
  return [
    rate && `${formatCount(rate.count)} per ${formatExactDuration(rate.per_ms)}`,
    most && `${formatCount(held)} of ${formatCount(most)} in flight`,
  ]
    .filter(Boolean)
    .join(' · ');
}
