-- What a message counts against a claim's byte budget, beside its envelope. Metadata can double when escaped.
CREATE OR REPLACE FUNCTION queueti.delivery_bytes(p_payload bytea, p_metadata text, p_key text, p_transaction_id text)
RETURNS integer LANGUAGE sql IMMUTABLE AS $$
  SELECT octet_length(p_payload) + 2 * coalesce(octet_length(p_metadata), 0) + coalesce(octet_length(p_key), 0)
    + coalesce(octet_length(p_transaction_id), 0)
$$;
