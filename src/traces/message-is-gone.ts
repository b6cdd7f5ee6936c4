/**
 * SQL, true of a row `trace` whose message has been deleted. A dead letter keeps the trace of its failure.
 * It joins what `ledger_of` would look up, which lets the planner test all traces in one pass.
 */
export const MESSAGE_IS_GONE = `EXISTS (
  SELECT FROM queueti.ledgers ledger LEFT JOIN queueti.cursors cursor USING (topic_id, partition_id)
  WHERE ledger.topic_id = trace.topic_id AND ledger.partition_id = trace.partition_id
    AND (ledger.removed @> trace.log_offset OR cursor.reaped_below > trace.log_offset)
    AND NOT queueti.has_copies(trace.message_id::text))`;
