-- The topics that have staged messages due, and how soon the next message falls due.
-- It looks at the topics of p_scope, or at all if that is null.
CREATE OR REPLACE FUNCTION queueti.due_topics(p_scope integer[]) RETURNS json LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  c_sample constant integer := 500;
  v_now constant timestamptz := statement_timestamp();
  v_utc constant timestamp := v_now AT TIME ZONE 'UTC';
  v_next timestamptz;
  v_sampled integer;
  v_topics integer[];
  v_first record;
  v_topic integer := -1;
BEGIN
  SELECT due_at INTO v_next FROM queueti.staged
  WHERE due_at IS NOT NULL AND due_at AT TIME ZONE 'UTC' > v_utc AND (p_scope IS NULL OR topic_id = ANY (p_scope))
  ORDER BY due_at AT TIME ZONE 'UTC' LIMIT 1;
  SELECT count(*), coalesce(array_agg(DISTINCT topic_id), '{}') INTO v_sampled, v_topics FROM (
    SELECT topic_id FROM queueti.staged WHERE due_at IS NOT NULL AND due_at AT TIME ZONE 'UTC' <= v_utc
      AND (p_scope IS NULL OR topic_id = ANY (p_scope))
    ORDER BY due_at AT TIME ZONE 'UTC' LIMIT c_sample) sample;
  -- One topic's flood may be hiding the others.
  IF v_sampled = c_sample THEN
    v_topics := '{}';
    LOOP
      SELECT topic_id, due_at INTO v_first FROM queueti.staged WHERE topic_id > v_topic AND (p_scope IS NULL OR topic_id = ANY (p_scope))
      ORDER BY topic_id, due_at LIMIT 1;
      EXIT WHEN NOT FOUND;
      v_topic := v_first.topic_id;
      v_topics := CASE WHEN v_first.due_at <= v_now THEN v_topics || v_topic ELSE v_topics END;
    END LOOP;
  END IF;
  RETURN json_build_object('topicIds', v_topics, 'nextInMs', extract(epoch FROM v_next - v_now) * 1000);
END $$;
