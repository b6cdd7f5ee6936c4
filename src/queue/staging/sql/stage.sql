-- Stages messages for one topic, and gives an id and an outcome for each. It writes nothing, and says that the call is
-- `outdated`, if a partition is missing or a payload should have been encrypted.
--
-- A null p_limit is for messages that were confirmed earlier, to which no limit applies.
CREATE OR REPLACE FUNCTION queueti.stage(
  p_topic integer, p_defaults jsonb, p_partitions bigint[], p_messages json, p_payloads bytea[], p_limit bigint
) RETURNS json LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_policy constant record := queueti.policy_of(p_topic, p_defaults);
  v_locked record;
  v_bands bigint[];
  v_now timestamptz;
  v_new record;
  v_old record;
  v_id uuid;
  v_arrival bigint;
  v_outcome text;
  v_resent uuid[];
  v_replaced text[];
  v_added integer := 0;
  v_count bigint;
  -- For each message.
  v_at integer := 0;
  v_ids uuid[] := '{}';
  v_outcomes text[] := '{}';
  v_logged json[] := '{}';
  v_soonest timestamptz;
BEGIN
  IF v_policy.max_depth IS NOT NULL THEN
    PERFORM queueti.start_counting_depth(p_topic);
  END IF;
  -- As for an append, these locks keep a key or a transaction id from being taken twice.
  IF v_policy.banded THEN
    v_bands := queueti.lock_bands(p_topic, p_partitions, false);
  END IF;
  SELECT count(*), bool_or(banded) AS banded INTO v_locked FROM unnest(p_partitions) wanted, LATERAL (
    SELECT banded FROM queueti.partitions WHERE topic_id = p_topic AND id = wanted FOR NO KEY UPDATE) locked;
  IF v_locked.count < cardinality(p_partitions)
    OR (v_policy.encrypted AND EXISTS (SELECT FROM json_array_elements(p_messages) m WHERE m ->> 'cipher_key_id' IS NULL))
  THEN
    RETURN '{"outdated": true}';
  ELSIF v_locked.banded AND v_bands IS NULL THEN
    v_bands := queueti.lock_bands(p_topic, p_partitions, false);
  END IF;
  v_now := clock_timestamp();

  FOR v_new IN
    SELECT *, CASE WHEN deliver_at IS NOT NULL THEN greatest(deliver_at, v_now)
      ELSE v_now + delay_ms * interval '1 millisecond' END AS due_at
    FROM ROWS FROM (
      json_to_recordset(p_messages) AS (
        id uuid, partition_id bigint, partition text, priority smallint, key text, transaction_id text, trace_id text, producer text,
        cipher_key_id text, metadata text, buffered boolean, delay_ms bigint, deliver_at timestamptz, batch_id text, batch_size integer, place integer),
      unnest(p_payloads)) given
  LOOP
    v_at := v_at + 1;
    IF v_new.place = 1 THEN
      v_resent := NULL;
      IF v_new.batch_id IS NOT NULL THEN
        SELECT ids INTO v_resent FROM queueti.staged_aliases WHERE topic_id = p_topic AND digest = queueti.alias_of('', v_new.batch_id);
      END IF;
    END IF;
    v_outcome := 'duplicate';
    v_id := v_resent[v_new.place];
    v_logged[v_at] := NULL;
    IF v_new.transaction_id IS NOT NULL AND v_id IS NULL THEN
      v_id := queueti.staged_with_id(p_topic, v_new.partition, v_new.transaction_id);
      IF v_id IS NULL THEN
        v_logged[v_at] := (
          SELECT json_build_array(id, log_offset, queueti.epoch_ms(created_at))
          FROM unnest(queueti.same_name(v_new.partition_id, v_bands)) id, queueti.find_ids(p_topic, ARRAY[id], ARRAY[v_new.transaction_id])
          LIMIT 1);
      END IF;
    END IF;

    IF v_id IS NULL AND v_logged[v_at] IS NULL THEN
      v_outcome := 'scheduled';
      v_arrival := nextval('queueti.arrivals');
      v_replaced := NULL;
      IF v_new.key IS NOT NULL THEN
        -- A new publish also replaces the delayed ones by SQL that have committed. Admitted later, they would replace it.
        FOR v_old IN
          DELETE FROM queueti.staged
          WHERE topic_id = p_topic::numeric AND topic_id + 0 = p_topic AND key = v_new.key
            AND (admitted OR (p_limit IS NOT NULL AND deliver_at IS NOT NULL))
            AND hashtextextended(partition, 0) = hashtextextended(v_new.partition, 0) AND partition = v_new.partition
          RETURNING id, transaction_id, admitted
        LOOP
          v_outcome := 'rescheduled';
          v_id := CASE WHEN v_old.admitted THEN v_old.id ELSE v_id END;
          v_added := v_added - v_old.admitted::integer;
          v_replaced := v_replaced || v_old.transaction_id::text;
        END LOOP;
      END IF;
      v_id := coalesce(v_new.id, v_id, queueti.staged_id(p_topic, v_arrival));
      IF v_replaced IS NOT NULL THEN
        INSERT INTO queueti.staged_aliases (topic_id, digest, ids, remembered_at)
        SELECT p_topic, queueti.alias_of(v_new.partition, id), ARRAY[v_id], v_now FROM unnest(v_replaced) id
        WHERE id IS NOT NULL ON CONFLICT DO NOTHING;
      END IF;
      INSERT INTO queueti.staged (buffered, id, arrival, due_at, created_at, topic_id, admitted, partition, key, transaction_id, trace_id,
        producer, cipher_key_id, metadata, payload, priority)
      VALUES (v_new.buffered IS TRUE AND v_new.due_at IS NULL, v_id, v_arrival, v_new.due_at, v_now, p_topic, true, v_new.partition, v_new.key, v_new.transaction_id, v_new.trace_id,
        v_new.producer, v_new.cipher_key_id, v_new.metadata, v_new.unnest, v_new.priority);
      v_added := v_added + 1;
      v_soonest := least(v_soonest, v_new.due_at);
    END IF;
    v_ids[v_at] := v_id;
    v_outcomes[v_at] := v_outcome;

    IF v_new.batch_id IS NOT NULL AND v_new.place = v_new.batch_size AND v_resent IS NULL THEN
      INSERT INTO queueti.staged_aliases (topic_id, digest, ids, remembered_at)
      VALUES (p_topic, queueti.alias_of('', v_new.batch_id), v_ids[v_at - v_new.place + 1:v_at], v_now) ON CONFLICT DO NOTHING;
    END IF;
  END LOOP;

  IF v_added > 0 THEN
    INSERT INTO queueti.staged_counts AS c (topic_id, messages) VALUES (p_topic, v_added)
    ON CONFLICT (topic_id) DO UPDATE SET messages = c.messages + excluded.messages RETURNING messages INTO v_count;
    IF v_count > p_limit THEN
      RAISE EXCEPTION 'its limit is % scheduled messages', p_limit USING ERRCODE = 'QT001', DETAIL = v_count - p_limit;
    ELSIF p_limit IS NOT NULL AND v_policy.max_depth IS NOT NULL THEN
      PERFORM queueti.add_depth(p_topic, 0, v_policy.max_depth);
    END IF;
  END IF;
  RETURN json_build_object('ids', v_ids, 'outcomes', v_outcomes, 'logged', v_logged,
    'dueInMs', extract(epoch FROM v_soonest - v_now) * 1000);
END $$;
