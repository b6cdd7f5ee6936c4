-- Whether a dead letter or a requeued copy of a message is stored.
CREATE OR REPLACE FUNCTION queueti.has_copies(p_message_id text)
RETURNS boolean LANGUAGE sql STABLE SET enable_seqscan = off AS $$
  SELECT EXISTS (SELECT FROM queueti.packs WHERE origin IS NOT NULL AND origin ->> 'originalId' = p_message_id)
$$;
