-- Whether a window stream reads the topic. It counts every message, so none is replaced or taken back.
CREATE OR REPLACE FUNCTION queueti.is_streamed(p_topic integer) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
  RETURN EXISTS (SELECT FROM queueti.holds WHERE topic_id = p_topic AND partition_id = 0);
END $$;
