-- Bands overtake each other. So a group that has yet to be handed an older value of an appended key, in another band,
-- passes over it. The caller has locked the bands and their cursors.
CREATE OR REPLACE FUNCTION queueti.skip_older_values(
  p_topic integer, p_policy record, p_partitions bigint[], p_bands bigint[], p_packs queueti.new_pack[]
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_now constant timestamptz := clock_timestamp();
  v_created_by constant timestamptz := coalesce(v_now - p_policy.delay, 'infinity');
  v_old record;
BEGIN
  FOR v_old IN
    SELECT band, last_offset, group_id, next_offset
    FROM (SELECT unnest(p_packs) AS k) given, unnest(array_remove(queueti.same_name(p_partitions[(k).slot], p_bands), p_partitions[(k).slot])) band,
      LATERAL (
        SELECT last_offset FROM queueti.packs
        WHERE topic_id = p_topic::numeric AND hashtextextended(key, 0) = hashtextextended((k).key, 0) AND key = (k).key
          AND partition_id + 0 = band AND only_group_id IS NULL AND created_at <= v_created_by AND coalesce(expires_at > v_now, true)
        OFFSET 0) older,
      LATERAL (SELECT group_id, next_offset FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = band OFFSET 0) c
  LOOP
    IF v_old.last_offset < v_old.next_offset THEN
      PERFORM FROM queueti.leases_over(p_topic, v_old.group_id, v_old.band, v_old.last_offset, v_old.last_offset)
      WHERE state = 'waiting' AND id IS NULL;
      CONTINUE WHEN NOT FOUND;
    END IF;
    PERFORM queueti.lease_unread(p_topic, v_old.group_id, v_old.band, v_old.last_offset);
    PERFORM queueti.withdraw(p_topic, v_old.band, queueti.one_offset(v_old.last_offset), v_old.group_id);
  END LOOP;
END $$;
