-- Folded leases: exclusive leases of first deliveries that are kept in their cursors, with no row in `leases`.
-- docs/architecture.md explains when they are made, and when they are unfolded into such rows.

-- While folded_lease is set, it holds next_offset up to folded_next, until blocked_until. next_offset has not
-- moved, so the messages are still owed. ready_at is null, as folded_leases tells when the lease lapses.
ALTER TABLE queueti.cursors ADD folded_lease uuid, ADD folded_next bigint;

-- A batch over many partitions updates every row of a page at once, and the new versions must fit beside the old.
ALTER TABLE queueti.cursors SET (fillfactor = 25);
ALTER TABLE queueti.partitions SET (fillfactor = 40);
ALTER TABLE queueti.ledgers SET (fillfactor = 30);

-- A row stays for as long as any cursor names it. A cursor in partition_ids may have moved on.
CREATE TABLE queueti.folded_leases (
  id uuid PRIMARY KEY,
  due_at timestamptz NOT NULL,
  topic_id integer NOT NULL,
  group_id integer NOT NULL,
  lapse_costs boolean NOT NULL,
  partition_ids bigint[] NOT NULL,
  first_offsets bigint[] NOT NULL,
  -- A tid[] of where the claim left each cursor. Only a hint, as a restore or VACUUM FULL moves rows.
  cursor_rows text NOT NULL
) WITH (
  toast_tuple_target = 8160, vacuum_truncate = off,
  autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_threshold = 1000, autovacuum_vacuum_cost_delay = 0
);
ALTER TABLE queueti.folded_leases
  ALTER partition_ids SET STATISTICS 0, ALTER first_offsets SET STATISTICS 0, ALTER cursor_rows SET STATISTICS 0;
CREATE INDEX folded_leases_by_due_time ON queueti.folded_leases (topic_id, group_id, due_at);
