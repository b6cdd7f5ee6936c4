-- A trigger, so that a password that an operator sets with SQL ends the user's tokens too.
CREATE OR REPLACE FUNCTION queueti.end_tokens_of_old_password() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
  NEW.token_version := OLD.token_version + 1;
  RETURN NEW;
END
$$;

CREATE OR REPLACE TRIGGER end_tokens_of_old_password
BEFORE UPDATE OF password_hash ON queueti.users
FOR EACH ROW WHEN (OLD.password_hash <> NEW.password_hash)
EXECUTE FUNCTION queueti.end_tokens_of_old_password();
