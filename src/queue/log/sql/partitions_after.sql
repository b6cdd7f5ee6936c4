-- A page of a topic's partitions, in lock order. Work on one page keeps their publishers waiting for some milliseconds.
CREATE OR REPLACE FUNCTION queueti.partitions_after(p_topic integer, p_after bigint, OUT page bigint[], OUT resume_after bigint)
LANGUAGE plpgsql STABLE AS $$
DECLARE
  c_page constant integer := 500;
BEGIN
  page := ARRAY(SELECT id FROM queueti.partitions WHERE topic_id = p_topic AND id > p_after ORDER BY id LIMIT c_page);
  resume_after := page[c_page];
END $$;
