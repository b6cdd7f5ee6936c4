-- What holds a group back. `paused_by` is 'broker', 'topic', 'group' or null. `id` is null if the group is gone.
CREATE OR REPLACE FUNCTION queueti.controls_of(
  p_topic integer, p_group integer, p_topic_paused boolean,
  OUT id integer, OUT paused_by text, OUT rate_count integer, OUT rate_per_ms integer, OUT max_in_flight integer
) LANGUAGE plpgsql STABLE AS $$
BEGIN
  SELECT g.id, CASE
      WHEN (SELECT value = 'true' FROM queueti.system_settings WHERE key = 'deliveries_paused') THEN 'broker'
      WHEN p_topic_paused THEN 'topic' WHEN g.paused THEN 'group' END,
    g.rate_count, g.rate_per_ms, g.max_in_flight
  INTO id, paused_by, rate_count, rate_per_ms, max_in_flight
  FROM queueti.consumer_groups g WHERE g.topic_id = p_topic AND g.id = p_group;
END $$;
