import type { LogEntry } from '../publish/log-entry';
import type { MessageOrigin } from '../queue.types';

/** A message as `messages_in.sql` gives it. */
export interface StoredRow {
  readonly log_offset: number;
  readonly created_at: Date;
  readonly payload: Buffer;
  readonly metadata: string | null;
  readonly key: string | null;
  readonly transaction_id: string | null;
  readonly trace_id: string | null;
  readonly producer: string | null;
  readonly cipher_key_id: string | null;
  readonly origin: MessageOrigin | null;
}

/** What a copy keeps of its original. */
export function contentOf(row: StoredRow): Omit<LogEntry, 'partition'> {
  const { payload, metadata, key, trace_id: traceId, producer, cipher_key_id: cipherKeyId } = row;
  return { payload, metadata, key, traceId, producer, cipherKeyId };
}
