import type { TopicPlan } from '../history';

export const LEASE_MS = 3000;
export const FRAGILE_ATTEMPTS = 3;

export type DoorName = 'unary' | 'batch' | 'stream' | 'rest' | 'queen';

export interface ProducerPlan {
  readonly topic: string;
  readonly door: DoorName;
  /** Its part of the run's message rate. Without one, it sends a message at a time, at a slow pace. */
  readonly share?: number;
  /** How many ordered partitions it has to itself. */
  readonly partitions?: number;
  /** Sends no id, and so never sends again. */
  readonly fireOnce?: boolean;
  /** Sends a large batch to each of its partitions at once. */
  readonly bursts?: boolean;
}

export interface ConsumerPlan {
  readonly topic: string;
  readonly group: string;
  /** One consumer for each entry, the nth on the nth broker. */
  readonly doors: readonly DoorName[];
  /** Settles without receipts, as queue-ti's own clients do. */
  readonly unfenced?: boolean;
}

export const TOPICS: readonly TopicPlan[] = [
  { name: 'bulk', groups: ['one'], ordered: true },
  { name: 'shared', groups: ['one', 'two'] },
  { name: 'ordered', groups: ['one', 'two'], ordered: true },
  { name: 'wide', groups: ['one', 'two'], ordered: true },
  // A publish that is not sent again can be overtaken, so there is no order to check.
  { name: 'spread', groups: ['one'] },
  { name: 'input', groups: ['pipeline'], ordered: true },
  { name: 'output', groups: ['audit'], ordered: true, outputOf: 'input' },
  {
    name: 'limited',
    groups: ['rated', 'capped'],
    limits: { rated: { rate_limit: { count: 6, per_ms: 250 } }, capped: { max_in_flight: 6 } },
    partitionConcurrency: 3,
  },
  { name: 'answered', groups: ['one'], keepsResults: true },
  { name: 'fragile', groups: ['one'] },
  { name: 'fragile.dlq', groups: ['one'], deadLettersOf: 'fragile' },
];

/** Each broker has one of each. */
export const PRODUCERS: readonly ProducerPlan[] = [
  { topic: 'bulk', door: 'batch', share: 0.31, partitions: 2 },
  { topic: 'bulk', door: 'queen', share: 0.15, partitions: 3, bursts: true },
  { topic: 'wide', door: 'batch', share: 0.12, partitions: 1000 },
  { topic: 'spread', door: 'batch', share: 0.12, partitions: 1000, fireOnce: true },
  { topic: 'shared', door: 'batch', share: 0.12 },
  { topic: 'shared', door: 'batch', share: 0.03, fireOnce: true },
  { topic: 'ordered', door: 'batch', share: 0.05, partitions: 2 },
  { topic: 'ordered', door: 'queen', share: 0.05, partitions: 2 },
  { topic: 'ordered', door: 'rest', partitions: 1 },
  { topic: 'input', door: 'batch', share: 0.05, partitions: 2 },
  { topic: 'limited', door: 'batch', partitions: 1 },
  { topic: 'limited', door: 'queen', partitions: 1 },
  { topic: 'answered', door: 'unary' },
  { topic: 'fragile', door: 'unary' },
];

export const CONSUMERS: readonly ConsumerPlan[] = [
  { topic: 'bulk', group: 'one', doors: ['queen', 'queen', 'queen'] },
  { topic: 'shared', group: 'one', doors: ['batch', 'batch', 'batch', 'rest'] },
  { topic: 'shared', group: 'two', doors: ['batch', 'batch', 'batch', 'stream'] },
  { topic: 'shared', group: 'two', doors: ['unary'], unfenced: true },
  { topic: 'ordered', group: 'one', doors: ['queen', 'queen', 'queen'] },
  { topic: 'ordered', group: 'two', doors: ['batch', 'batch', 'batch', 'unary', 'stream', 'rest'] },
  { topic: 'wide', group: 'one', doors: ['batch', 'batch', 'batch'] },
  { topic: 'wide', group: 'two', doors: ['batch', 'batch', 'batch', 'queen', 'stream'] },
  { topic: 'spread', group: 'one', doors: ['batch', 'batch', 'batch'] },
  { topic: 'input', group: 'pipeline', doors: ['batch', 'queen', 'batch'] },
  { topic: 'output', group: 'audit', doors: ['queen', 'batch'] },
  { topic: 'limited', group: 'rated', doors: ['batch', 'queen', 'batch', 'rest'] },
  { topic: 'limited', group: 'capped', doors: ['batch', 'queen', 'stream', 'unary'] },
  { topic: 'answered', group: 'one', doors: ['batch', 'rest', 'unary'] },
  { topic: 'fragile', group: 'one', doors: ['rest', 'batch', 'stream'], unfenced: true },
  { topic: 'fragile.dlq', group: 'one', doors: ['batch'] },
];
