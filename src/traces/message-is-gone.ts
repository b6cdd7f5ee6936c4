/** SQL, true of a row `trace` whose message has been deleted. A dead letter keeps the trace of its failure. */
export const MESSAGE_IS_GONE = `EXISTS (
  SELECT FROM queueti.ledger_of(trace.topic_id, trace.partition_id) ledger
  WHERE ledger.removed @> trace.log_offset AND NOT queueti.has_copies(trace.message_id::text))`;
