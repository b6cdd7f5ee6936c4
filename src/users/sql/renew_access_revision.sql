-- A trigger, so that an import or an operator's own SQL also reaches running brokers.
CREATE OR REPLACE FUNCTION queueti.renew_access_revision() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
  UPDATE queueti.access_revision SET revision = gen_random_uuid();
  RETURN NULL;
END
$$;

-- BEFORE, so that every writer takes the revision's row lock ahead of any other.
CREATE OR REPLACE TRIGGER renew_access_revision
BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON queueti.users
EXECUTE FUNCTION queueti.renew_access_revision();

CREATE OR REPLACE TRIGGER renew_access_revision
BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON queueti.grants
EXECUTE FUNCTION queueti.renew_access_revision();

CREATE OR REPLACE TRIGGER renew_access_revision
BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON queueti.ended_sessions
EXECUTE FUNCTION queueti.renew_access_revision();

-- Not last_used_at, which would have every broker reload all the time.
CREATE OR REPLACE TRIGGER renew_access_revision
BEFORE INSERT OR UPDATE OF user_id, name, key_hash, expires_at OR DELETE OR TRUNCATE ON queueti.api_keys
EXECUTE FUNCTION queueti.renew_access_revision();
