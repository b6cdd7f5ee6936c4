import type { Queryable } from '../../database/database';

interface Place {
  readonly topicId: number;
  readonly id: number;
}

interface Locks {
  /** Appends and claims stop on these. */
  readonly partitions: readonly Place[];
  /** Only claims stop on these. */
  readonly cursorsOf?: readonly Place[];
  /** What their topics are locked for, as `lock_topic.sql` has it. */
  readonly purpose?: 'completion' | 'cursors';
  /** For a publish with transaction ids or keys, which span the bands of a default partition. */
  readonly withBands?: boolean;
}

/** Sorts items by their topic, the lowest id first, which is the order in which topics are locked. */
export function byTopic<Item>(items: Iterable<Item>, topicIdOf: (item: Item) => number): [number, Item[]][] {
  const lists = new Map<number, Item[]>();
  for (const item of items) {
    const list = lists.get(topicIdOf(item));
    if (list) list.push(item);
    else lists.set(topicIdOf(item), [item]);
  }
  return [...lists].sort(([left], [right]) => left - right);
}

/** Takes a transaction's locks up front, in the order that every statement keeps, which rules out deadlock. */
export async function lockInOrder(transaction: Queryable, locks: Locks): Promise<void> {
  const { partitions, cursorsOf = [], purpose, withBands = false } = locks;
  for (const [topicId] of byTopic([...partitions, ...cursorsOf], (place) => place.topicId)) {
    const idsOf = (places: readonly Place[]): number[] => [
      ...new Set(places.filter((place) => place.topicId === topicId).map(({ id }) => id)),
    ];
    await transaction.query('SELECT queueti.lock_partitions($1, $2, $3, $4, $5)', [
      topicId,
      idsOf(partitions),
      purpose,
      idsOf(cursorsOf),
      withBands,
    ]);
  }
}
