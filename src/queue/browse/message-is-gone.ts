/**
 * SQL, true of a row `trace` whose message has been deleted. A dead letter keeps the trace of its failure.
 */
export const MESSAGE_IS_GONE = `(
  EXISTS (
    SELECT FROM queueti.ledgers WHERE topic_id = trace.topic_id AND partition_id = trace.partition_id
      AND state = 'removed' AND trace.log_offset BETWEEN first_offset AND last_offset)
  OR NOT EXISTS (SELECT FROM queueti.partitions WHERE topic_id = trace.topic_id AND id = trace.partition_id)
) AND NOT EXISTS (SELECT FROM queueti.packs WHERE origin IS NOT NULL AND origin ->> 'originalId' = trace.message_id::text)`;
