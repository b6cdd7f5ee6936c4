-- How many more messages a group's limits allow at p_now. If none, it says which limit, and when that ends unless
-- something is settled first. The rest is the group's flow row, without what no longer counts.
CREATE OR REPLACE FUNCTION queueti.flow_of(
  p_topic integer, p_controls record, p_now timestamptz,
  OUT room integer, OUT limited_by text, OUT limited_until timestamptz, OUT in_flight integer,
  OUT sent_at timestamptz[], OUT sent integer[], OUT receipts uuid[], OUT overtakes integer
) LANGUAGE plpgsql STABLE AS $$
DECLARE
  v_group constant integer := p_controls.id;
  -- A little longer than asked, as one delivery takes longer to reach its consumer than another.
  v_window constant interval := (p_controls.rate_per_ms + least(p_controls.rate_per_ms * 0.04, 100)) * interval '1 millisecond';
  v_row queueti.group_flows;
  v_sent integer;
BEGIN
  SELECT * INTO v_row FROM queueti.group_flows WHERE topic_id = p_topic AND group_id = v_group;
  overtakes := coalesce(v_row.overtakes, 0);

  IF p_controls.max_in_flight IS NOT NULL THEN
    v_row.receipts := coalesce(v_row.receipts, ARRAY(
      SELECT DISTINCT id FROM queueti.leases WHERE topic_id = p_topic AND group_id = v_group AND state = 'held'));
    -- An overdue lease stays listed until a claim marks it, as its renewal may be committing.
    SELECT coalesce(array_agg(DISTINCT id), '{}'), coalesce(sum(queueti.offsets_count(open)) FILTER (WHERE due_at > p_now), 0),
      min(due_at) FILTER (WHERE due_at > p_now)
    INTO receipts, in_flight, limited_until
    FROM (SELECT DISTINCT unnest(v_row.receipts) AS receipt) listed, LATERAL (
      SELECT id, open, due_at FROM queueti.leases WHERE topic_id = p_topic::numeric AND id = receipt AND state = 'held' OFFSET 0) l;
    room := greatest(0, p_controls.max_in_flight - in_flight);
    limited_by := CASE WHEN room = 0 THEN 'max_in_flight' END;
    limited_until := CASE WHEN room = 0 THEN limited_until END;
  END IF;

  IF v_window IS NOT NULL THEN
    SELECT array_agg(at), array_agg(count), coalesce(sum(count), 0) INTO sent_at, sent, v_sent
    FROM unnest(v_row.sent_at, v_row.sent) log (at, count) WHERE at > p_now - v_window;
    room := least(room, greatest(0, p_controls.rate_count - v_sent));
    IF v_sent >= p_controls.rate_count AND limited_by IS NULL THEN
      limited_by := 'rate_limit';
      limited_until := sent_at[1] + v_window;
    END IF;
  END IF;
END $$;
