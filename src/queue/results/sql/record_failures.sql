-- Gives `failed` results to a topic's messages that have become dead letters, if it keeps results.
CREATE OR REPLACE FUNCTION queueti.record_failures(p_topic integer, p_letters json) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_ttl constant interval := queueti.result_ttl(p_topic);
  v_results queueti.new_result[];
BEGIN
  IF v_ttl IS NULL THEN
    RETURN;
  END IF;
  SELECT array_agg(ROW(id, delivered_id, coalesce(
    (SELECT g.id FROM queueti.consumer_groups g WHERE topic_id = p_topic AND name = group_name), 0), error, key, NULL, NULL)::queueti.new_result)
  INTO v_results FROM json_to_recordset(p_letters) letter (id uuid, delivered_id uuid, group_name text, error text, key text);
  PERFORM queueti.store_results(p_topic, v_ttl, v_results, clock_timestamp());
END $$;
