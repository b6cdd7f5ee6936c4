-- False if none of the ids is known in any partition. They are nearly always new, and one scan for them all is
-- cheaper than a look-up for each. Without p_all it leaves out the unique index, which the caller's insert will ask.
CREATE OR REPLACE FUNCTION queueti.may_know_ids(p_ids text[], p_all boolean) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
  v_keys constant bigint[] := ARRAY(SELECT queueti.id_key(id) FROM (SELECT unnest(p_ids) AS id) given WHERE id IS NOT NULL);
BEGIN
  RETURN EXISTS (SELECT FROM queueti.remembered_ids WHERE checked AND queueti.id_key(transaction_id) = ANY (v_keys))
    OR p_all AND EXISTS (
      SELECT FROM queueti.remembered_ids WHERE NOT checked AND queueti.id_key(transaction_id) = ANY (v_keys));
END $$;
