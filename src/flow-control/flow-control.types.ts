import type { RateLimit } from '../queue/flow/flow.types';

/** Null lifts a limit, and one that is left out stays as it is. */
export interface GroupLimits {
  readonly rateLimit?: RateLimit | null;
  readonly maxInFlight?: number | null;
}

export interface GroupFlow extends Required<GroupLimits> {
  readonly group: string;
  /** The group's own switch. */
  readonly paused: boolean;
  /** Counted only under `maxInFlight`. */
  readonly inFlight: number | null;
  readonly pausedBy: 'broker' | 'topic' | 'group' | null;
  /** The limit that it has reached just now. */
  readonly limitedBy: 'rate_limit' | 'max_in_flight' | null;
  /** A settlement can end it sooner. */
  readonly limitedForMs: number | null;
}

export interface TopicFlow {
  readonly topic: string;
  /** The topic's own switch. */
  readonly paused: boolean;
  readonly pausedBy: 'broker' | 'topic' | null;
  readonly partitionConcurrency: number;
  readonly groups: readonly GroupFlow[];
}

/** The controls of every topic, which costs nothing for those that have none. */
export interface FlowOverview {
  readonly allPaused: boolean;
  /** The topics that are paused, or have a group that is paused or limited. */
  readonly controlled: ReadonlyMap<string, TopicFlow>;
}
