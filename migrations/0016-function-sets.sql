-- Brokers of version 0.1.0 do not check for migrations that they lack, and would put their own functions back.
-- They read this column first, so without it they stop.
ALTER TABLE queueti.migrations RENAME COLUMN name TO file;

-- Their functions had plain names. Each release's now end in a suffix of its own.
DO $$
DECLARE
  signature regprocedure;
BEGIN
  FOR signature IN
    SELECT oid FROM pg_proc
     WHERE pronamespace = 'queueti'::regnamespace AND obj_description(oid, 'pg_proc') LIKE 'Installed from %'
  LOOP
    EXECUTE format('DROP ROUTINE %s CASCADE', signature);
  END LOOP;
END
$$;
