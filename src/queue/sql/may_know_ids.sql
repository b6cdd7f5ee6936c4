-- False if none of the ids is known in any partition. They are nearly always new, and one scan for them all is
-- cheaper than a look-up for each. Without p_all it leaves out the unique index, which the caller's insert will ask.
CREATE OR REPLACE FUNCTION queueti.may_know_ids(p_ids text[], p_all boolean) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
  v_hashes constant bigint[] := ARRAY(SELECT hashtextextended(id, 0) FROM (SELECT unnest(p_ids) AS id) given WHERE id IS NOT NULL);
BEGIN
  RETURN EXISTS (SELECT FROM queueti.remembered_ids WHERE checked AND hashtextextended(transaction_id, 0) = ANY (v_hashes))
    OR p_all AND EXISTS (
      SELECT FROM queueti.remembered_ids WHERE NOT checked AND hashtextextended(transaction_id, 0) = ANY (v_hashes));
END $$;
