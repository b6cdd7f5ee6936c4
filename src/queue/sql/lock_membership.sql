-- Exclusive to change a topic's groups. Shared by work that must see every cursor: creating a
-- partition, and overwriting a message.
CREATE OR REPLACE FUNCTION queueti.lock_membership(p_topic integer, p_exclusive boolean) RETURNS void
LANGUAGE sql AS $$
  SELECT CASE WHEN p_exclusive THEN pg_advisory_xact_lock(1903427586, p_topic)
    ELSE pg_advisory_xact_lock_shared(1903427586, p_topic) END
$$;
