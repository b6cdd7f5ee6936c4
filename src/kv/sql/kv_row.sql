-- An entry as the broker reads it. The value stays text, so that its bytes do not change.
CREATE OR REPLACE FUNCTION queueti.kv_row(p_entry queueti.kv_entries, p_with_value boolean DEFAULT true) RETURNS json
LANGUAGE plpgsql STABLE AS $$
BEGIN
  RETURN CASE WHEN p_entry.key IS NOT NULL THEN json_build_object(
    'key', p_entry.key, 'value', CASE WHEN p_with_value THEN p_entry.value END, 'version', p_entry.version,
    'createdAtMs', queueti.epoch_ms(p_entry.created_at), 'updatedAtMs', queueti.epoch_ms(p_entry.updated_at),
    'expiresAtMs', queueti.epoch_ms(p_entry.expires_at)) END;
END $$;
