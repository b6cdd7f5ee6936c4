export const KINDS = [
  'users',
  'grants',
  'topic_configs',
  'topic_schemas',
  'consumer_groups',
  'settings',
  'messages',
  'deliveries',
  'dead_letters',
  'archived',
] as const;

export type Kind = (typeof KINDS)[number];

/** Rows by kind. `skipped` are those that the broker had already, or cannot use. */
export type Tally = Partial<Record<Kind | `${Kind}:skipped`, number>>;

export function addTallies(...tallies: Tally[]): Tally {
  const sum: Record<string, number | undefined> = {};
  for (const [kind, count] of tallies.flatMap((tally) => Object.entries(tally))) {
    sum[kind] = (sum[kind] ?? 0) + count;
  }
  return sum;
}

/** The rows that take time to copy. */
export function messagesIn({ messages = 0, dead_letters = 0, archived = 0 }: Tally): number {
  return messages + dead_letters + archived;
}
