import type { AcceptedMessage } from '../publish/admission';
import type { Parent } from '../results/results.types';

/** A row of `staged`, as `STAGED_COLUMNS` selects it. */
export interface StagedRow {
  readonly id: string;
  readonly topic_id: number;
  readonly arrival: number;
  readonly admitted: boolean;
  readonly is_timer: boolean;
  readonly due_at: Date | null;
  readonly created_at: Date;
  readonly deliver_at: Date | null;
  readonly partition: string;
  readonly priority: number;
  readonly key: string | null;
  readonly transaction_id: string | null;
  readonly trace_id: string | null;
  readonly producer: string | null;
  readonly cipher_key_id: string | null;
  readonly metadata: string | null;
  readonly parents: Parent[] | null;
  /** The places of the parents that have not succeeded. */
  readonly unmet: number[] | null;
  readonly payload: Buffer;
}

/** All but the payload. A time that passes through JavaScript is rounded up, so that nothing is early. */
export const STAGED_COLUMNS = `id, topic_id, arrival, admitted, is_timer, created_at, partition, priority, key, transaction_id, trace_id,
  producer, cipher_key_id, metadata, parents, unmet, CASE WHEN due_at IS NOT NULL THEN greatest(due_at, created_at) END AS due_at,
  date_trunc('milliseconds', deliver_at + interval '999 microseconds') AS deliver_at`;

/** The one place where a staged row becomes a publish. */
export function messageOfStaged(topic: string, row: StagedRow): AcceptedMessage {
  return {
    topic,
    partition: row.partition,
    priority: row.priority,
    payload: row.payload,
    key: row.is_timer ? undefined : (row.key ?? undefined),
    transactionId: row.transaction_id ?? undefined,
    traceId: row.trace_id ?? undefined,
    deliverAt: row.deliver_at ?? undefined,
    stored: {
      metadata: row.metadata,
      producer: row.producer,
      cipherKeyId: row.cipher_key_id,
      origin: { originalId: row.id, parents: row.parents ?? undefined },
    },
  };
}
