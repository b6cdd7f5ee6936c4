-- Forgets the transaction ids of messages that are gone.
CREATE OR REPLACE FUNCTION queueti.forget_ids(p_topic integer, p_partitions bigint[], p_offsets bigint[], p_ids text[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
  v_rows constant tid[] := queueti.own_ids(p_topic, p_partitions, p_offsets, p_ids);
BEGIN
  DELETE FROM queueti.remembered_ids WHERE topic_id = p_topic::numeric AND ctid = ANY (v_rows);
END $$;
