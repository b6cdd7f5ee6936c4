import { normalizeGroupName, PLAIN_GROUP } from '../consumer-groups/group-names';
import type { MessageOrigin } from '../queue/queue.types';
import { type Owed, type RestoredMessage, UNREAD } from '../queue/restore/log-restorer';
import { DEFAULT_PARTITION, isDeadLetterTopic, sourceTopicOf } from '../topics/topic-names';
import type { SourceMessage, SourceProgress } from './source.types';

/** Every group may have acked it, or none was ever given it. It is kept, and not delivered unasked. */
const UNRECORDED: Owed = {
  failed: true,
  handedOut: true,
  attempts: 0,
  error: 'queue-ti had no delivery record for this message',
};

/** `groups` are the ones that queue-ti has for the topic, by the names they have here. */
export function translateMessage(
  topic: string,
  groups: ReadonlySet<string>,
  row: SourceMessage,
): RestoredMessage {
  const isDeadLetter = isDeadLetterTopic(topic);
  const expired = row.status === 'expired';
  // queue-ti never expires a failed message, and this broker never expires a dead letter.
  const outlivesTtl = !expired && (isDeadLetter || row.status === 'failed');
  return {
    entry: {
      payload: row.payload,
      metadata: metadataOf(row.metadata),
      key: row.key,
      createdAtMs: (row.dlq_moved_at ?? row.created_at).getTime(),
      origin: originOf(topic, row),
    },
    expiresAt: outlivesTtl ? null : row.expires_at,
    expired,
    acked: row.acked_at ? { at: row.acked_at, attempts: row.retry_count } : undefined,
    owedBy(group) {
      if (!groups.has(group)) return group === PLAIN_GROUP ? owedFrom(row) : UNREAD;
      // queue-ti makes no records for a message that it dead-letters.
      if (!row.deliveries) return isDeadLetter ? UNREAD : UNRECORDED;
      const record = row.deliveries.find((one) => normalizeGroupName(one.consumer_group) === group);
      return record ? owedFrom(record) : null;
    },
  };
}

function owedFrom({ status, retry_count, last_error }: SourceProgress): Owed {
  if (status === 'pending' && retry_count <= 0) return UNREAD;
  return {
    failed: status === 'failed',
    handedOut: true,
    attempts: Math.max(retry_count, 0),
    error: last_error,
  };
}

/** A dead letter names no group, since queue-ti took the message away from all of them. */
function originOf(topic: string, row: SourceMessage): MessageOrigin {
  const origin = { originalId: row.id, error: row.last_error ?? undefined };
  if (!isDeadLetterTopic(topic)) return origin;
  const createdAtMs = row.created_at.getTime();
  return { ...origin, topic: sourceTopicOf(topic), partition: DEFAULT_PARTITION, createdAtMs };
}

function metadataOf(metadata: unknown): string | null {
  if (typeof metadata !== 'object' || metadata === null) return null;
  const entries = Object.entries(metadata).map(([name, value]): [string, string] => [
    name,
    typeof value === 'string' ? value : JSON.stringify(value),
  ]);
  return entries.length === 0 ? null : JSON.stringify(Object.fromEntries(entries));
}
