-- Stores what a broker says of its consumers, whose times are in milliseconds from now, and clears old rows away.
CREATE OR REPLACE FUNCTION queueti.report_consumers(p_reports jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_ms constant interval := '1 millisecond';
BEGIN
  INSERT INTO queueti.consumers (row_id, topic, group_name, id, protocol, address, username, key_name, name, user_agent,
    seen_at, last_claim_at, connected_until, listed_until)
  SELECT "rowId", topic, "group", id, protocol, address, username, "keyName", name, "userAgent",
    now() + seen * v_ms, now() + claimed * v_ms, now() + connected * v_ms, now() + listed * v_ms
  FROM jsonb_to_recordset(p_reports) r ("rowId" uuid, topic text, "group" text, id text, protocol text, address text,
    username text, "keyName" text, name text, "userAgent" text, seen float8, claimed float8, connected float8, listed float8)
  ON CONFLICT (row_id) DO UPDATE SET seen_at = excluded.seen_at, last_claim_at = excluded.last_claim_at,
    connected_until = excluded.connected_until, listed_until = excluded.listed_until;

  DELETE FROM queueti.consumers WHERE row_id IN (
    SELECT row_id FROM queueti.consumers WHERE listed_until < now() FOR UPDATE SKIP LOCKED);
END $$;
