/** SQL, true of a row `trace` whose message has been deleted. A dead letter keeps the trace of its failure. */
export const MESSAGE_IS_GONE = `EXISTS (
  SELECT FROM queueti.ledgers ledger
  WHERE ledger.topic_id = trace.topic_id AND ledger.partition_id = trace.partition_id
    AND ledger.removed @> trace.log_offset AND NOT queueti.has_copies(trace.message_id::text))`;
