-- Names a transaction id in its partition or, with an empty partition, a batch id.
CREATE OR REPLACE FUNCTION queueti.alias_of(p_partition text, p_id text) RETURNS bytea LANGUAGE sql STABLE AS $$
  SELECT sha256(convert_to(p_partition, 'UTF8') || '\x00'::bytea || convert_to(p_id, 'UTF8'))
$$;
