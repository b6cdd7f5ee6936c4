-- Forgets the transaction ids of a topic's deleted messages that were created by some time.
CREATE OR REPLACE FUNCTION queueti.forget_spent_ids(p_topic integer, p_upto timestamptz) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_spent record;
BEGIN
  WITH spent AS (DELETE FROM queueti.spent_ids WHERE topic_id = p_topic AND created_at <= p_upto RETURNING *)
  SELECT array_agg(partition_id) AS partitions, array_agg(first_offset + at - 1) AS offsets, array_agg(id) AS ids INTO v_spent
  FROM spent, unnest(transaction_ids) WITH ORDINALITY own (id, at);
  PERFORM queueti.forget_ids(p_topic, v_spent.partitions, v_spent.offsets, v_spent.ids);
END $$;
