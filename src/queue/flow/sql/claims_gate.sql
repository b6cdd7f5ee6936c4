-- With a topic's id, the key of the advisory lock that its claims share. See await_claims.
CREATE OR REPLACE FUNCTION queueti.claims_gate() RETURNS integer LANGUAGE sql IMMUTABLE RETURN 1903520612;
