import type { Partition } from '../../topics/partition.entity';
import type { MessageOrigin, NewMessage } from '../queue.types';

/** A message as it is stored. */
export interface LogEntry {
  readonly partition: Partition;
  readonly payload: Buffer;
  /** A JSON object of strings. */
  readonly metadata?: string | null;
  readonly key?: string | null;
  readonly transactionId?: string | null;
  readonly traceId?: string | null;
  readonly producer?: string | null;
  readonly cipherKeyId?: string | null;
  readonly onlyGroupId?: number | null;
  readonly origin?: MessageOrigin | null;
  /** `Infinity` is never. Absent goes by the topic's TTL. */
  readonly expiresAtMs?: number;
  /** For imports. It is moved forward if the partition has a newer message. */
  readonly createdAtMs?: number;
  /** It goes to staging first, for what this says. */
  readonly deferred?: NewMessage;
}

/** One caller's messages, stored together or not at all. */
export interface AppendJob {
  readonly entries: readonly LogEntry[];
  readonly batchId?: string;
}
