import type { Scratch } from '../rig.ts';
import type { Tally } from '../workload.ts';

/** The three phases of a whole cycle. */
export interface Session {
  /** Deliveries for each message published. */
  readonly groups?: number;
  readonly brokerPid?: number;
  publish(tally: Tally, count: number): Promise<void>;
  consume(tally: Tally): Promise<void>;
  /** Resolves when the consumed messages have left the database. */
  cleanUp(): Promise<void>;
}

/** What each message uses. */
export type Feature = 'plain' | 'priorities' | 'results';

export type Contender = (scratch: Scratch) => Promise<Session>;
