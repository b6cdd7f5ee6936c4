-- Null if the topic keeps no results.
CREATE OR REPLACE FUNCTION queueti.result_ttl(p_topic integer) RETURNS interval LANGUAGE plpgsql STABLE AS $$
BEGIN
  RETURN (SELECT make_interval(secs => nullif(result_ttl_seconds, 0)) FROM queueti.topics WHERE id = p_topic);
END $$;
