-- The settings in force on a topic: its own, or else the broker's p_defaults. A limit that is off is null, and so is
-- everything if the topic is gone. topic-policy.ts works out the same for showing them.
CREATE OR REPLACE FUNCTION queueti.policy_of(
  p_topic integer, p_defaults jsonb,
  OUT topic text, OUT max_attempts integer, OUT dead_letters boolean, OUT ttl interval, OUT lease_ms bigint,
  OUT retry_delay_ms bigint, OUT retry_delay_max_ms bigint, OUT max_depth integer, OUT rate integer,
  OUT keeps_complete boolean, OUT complete_retention interval, OUT retention interval,
  OUT max_wait interval, OUT delay interval, OUT quiet interval, OUT encrypted boolean, OUT dedupe_window interval,
  OUT keeps_results boolean, OUT paused boolean, OUT banded boolean, OUT partition_concurrency integer,
  OUT retries_at_once boolean
) LANGUAGE plpgsql STABLE AS $$
DECLARE
  v_topic queueti.topics;
BEGIN
  SELECT * INTO v_topic FROM queueti.topics WHERE id = p_topic;
  IF NOT FOUND THEN
    RETURN;
  END IF;
  topic := v_topic.name;
  max_attempts := nullif(coalesce(v_topic.max_attempts, (p_defaults -> 'maxAttempts')::integer), 0);
  lease_ms := coalesce(1000::bigint * nullif(v_topic.lease_seconds, 0), (p_defaults -> 'leaseMs')::bigint);
  max_depth := nullif(v_topic.max_depth, 0);
  rate := nullif(v_topic.throughput_limit, 0);
  keeps_complete := v_topic.keep_complete;
  encrypted := v_topic.encrypted;
  keeps_results := v_topic.result_ttl_seconds > 0;
  paused := v_topic.paused;
  banded := v_topic.banded;
  partition_concurrency := v_topic.partition_concurrency;
  dedupe_window := make_interval(secs => (p_defaults -> 'dedupeWindowMs')::float8 / 1000);
  IF topic LIKE '%.dlq' THEN
    dead_letters := false;
    p_defaults := p_defaults - 'ttlMs';
  ELSE
    dead_letters := v_topic.max_attempts IS NOT NULL OR (p_defaults -> 'deadLetters')::boolean;
  END IF;
  ttl := make_interval(secs => nullif(coalesce(v_topic.ttl_seconds, (p_defaults -> 'ttlMs')::float8 / 1000), 0));
  -- Queen's API stores a delay of 0 where its caller names none, and then does not echo 0. That is no setting of the
  -- topic's: it holds only for a failure that brings no default of its own.
  IF v_topic.retry_delay_ms = 0 AND v_topic.set_by ->> 'retryDelayMs' = 'queen' AND NOT v_topic.annotations @> '{"retryDelay": 0}' THEN
    retries_at_once := true;
    v_topic.retry_delay_ms := NULL;
  END IF;
  retry_delay_ms := coalesce(v_topic.retry_delay_ms, nullif((p_defaults -> 'retryDelayMs')::bigint, 0));
  IF retry_delay_ms IS NOT NULL THEN
    retry_delay_max_ms := coalesce(v_topic.retry_delay_max_ms, v_topic.retry_delay_ms, (p_defaults -> 'retryDelayMaxMs')::bigint);
  END IF;
  -- Few topics have any of these, and each expression costs every call some microseconds.
  IF greatest(v_topic.complete_retention_seconds, v_topic.retention_seconds, v_topic.max_wait_seconds, v_topic.delay_seconds, v_topic.quiet_seconds) > 0 THEN
    complete_retention := CASE WHEN keeps_complete THEN make_interval(secs => nullif(v_topic.complete_retention_seconds, 0)) END;
    retention := make_interval(secs => nullif(v_topic.retention_seconds, 0));
    max_wait := make_interval(secs => nullif(v_topic.max_wait_seconds, 0));
    delay := make_interval(secs => nullif(v_topic.delay_seconds, 0));
    quiet := make_interval(secs => nullif(v_topic.quiet_seconds, 0));
  END IF;
END $$;
