export const FIND_SCHEMAS = `
  SELECT schemaname AS name FROM pg_tables WHERE tablename IN ('messages', 'message_deliveries', 'message_log')
  GROUP BY schemaname HAVING count(*) = 3 ORDER BY schemaname`;

/** A user named "queueti" would otherwise find this broker's tables first, in a shared database. */
export const PREPARE_SESSION = `
  SELECT set_config('search_path', quote_ident($1), true), set_config('statement_timeout', '0', true),
    set_config('idle_in_transaction_session_timeout', '0', true), set_config('DateStyle', 'ISO', true),
    set_config('bytea_output', 'hex', true), set_config('cursor_tuple_fraction', '1', true),
    to_regclass(quote_ident($1) || '.schema_migrations') IS NOT NULL AS versioned`;

const REGISTERED_DELIVERIES = `
  message_deliveries d JOIN consumer_groups g ON g.consumer_group = d.consumer_group
  WHERE d.message_id = m.id AND g.topic = m.topic`;

export const SURVEY = `
  SELECT topic, coalesce(live, 0) AS live, coalesce(archived, 0) AS archived, coalesce(deliveries, 0) AS deliveries,
    coalesce(unrecorded, 0) AS unrecorded, coalesce(read_plainly, false) AS read_plainly,
    coalesce(overdue, 0) AS overdue, coalesce(retry_limits, '[]') AS retry_limits
  FROM (
    SELECT topic, count(*) AS live, sum(records)::bigint AS deliveries,
      count(*) FILTER (WHERE records = 0 AND status <> 'expired') AS unrecorded,
      count(*) FILTER (WHERE status IN ('pending', 'processing') AND expires_at <= now()) AS overdue,
      bool_or(status IN ('processing', 'failed') OR (status = 'pending' AND retry_count > 0)) AS read_plainly
    FROM messages m, LATERAL (SELECT count(*) AS records FROM ${REGISTERED_DELIVERIES}) counted GROUP BY topic
  ) waiting FULL JOIN (SELECT topic, count(*) AS archived FROM message_log GROUP BY topic) logged USING (topic)
  LEFT JOIN (
    SELECT topic, json_agg(json_build_object('max_retries', max_retries, 'count', count)) AS retry_limits
    FROM (SELECT topic, max_retries, count(*) FROM messages WHERE status IN ('pending', 'processing') GROUP BY 1, 2) each
    GROUP BY topic
  ) limited USING (topic)
  ORDER BY topic`;

/**
 * A topic's archive and live messages go into one log, whose times never decrease, so they are merged by
 * time. A dead letter's time is when it failed. Only keys are sorted; payloads are fetched by batch.
 */
export const DECLARE_KEYS = `
  DECLARE keys NO SCROLL CURSOR FOR
  SELECT id, ARRAY[at::text, id::text, acked_at::text] AS position, bytes, archived FROM (
    SELECT coalesce(dlq_moved_at, created_at) AS at, id, '-infinity'::timestamptz AS acked_at,
      octet_length(payload) AS bytes, false AS archived
    FROM messages WHERE topic = $1 AND (NOT $5 OR key IS NOT NULL)
    UNION ALL
    SELECT created_at, id, acked_at, octet_length(payload), true FROM message_log WHERE topic = $1 AND NOT $5
  ) stored
  WHERE $2::timestamptz IS NULL OR (at, id, acked_at) > ($2, $3::uuid, $4::timestamptz)
  ORDER BY at, id, acked_at`;

export const READ_MESSAGES = `
  SELECT stored.*
  FROM unnest($2::uuid[], $3::timestamptz[]) WITH ORDINALITY wanted (id, acked_at, place), LATERAL (
    SELECT m.id, payload, metadata, key, status, retry_count, last_error, created_at, expires_at, dlq_moved_at,
      NULL::timestamptz AS acked_at, (
        SELECT json_agg(json_build_object('consumer_group', d.consumer_group, 'status', d.status,
          'retry_count', d.retry_count, 'last_error', d.last_error))
        FROM ${REGISTERED_DELIVERIES}) AS deliveries
    FROM messages m WHERE wanted.acked_at IS NULL AND m.id = wanted.id
    UNION ALL
    SELECT l.id, payload, metadata, key, 'acked', retry_count, last_error, created_at, NULL, NULL, l.acked_at, NULL
    FROM message_log l WHERE topic = $1 AND l.acked_at = wanted.acked_at AND l.id = wanted.id
    OFFSET 0
  ) stored
  ORDER BY place`;
