-- What the indexes of remembered_ids hold, so it cannot change without them: 24 bits of a hash of the id's start, then
-- 40 of its own. Ids that begin with the time, as version 7 UUIDs do, thus go to the same few pages for a while.
CREATE OR REPLACE FUNCTION queueti.id_key(p_id text) RETURNS bigint LANGUAGE sql IMMUTABLE AS $$
  SELECT (hashtextextended(left(p_id, 11), 0) << 40) | (hashtextextended(p_id, 0) & 1099511627775)
$$;
