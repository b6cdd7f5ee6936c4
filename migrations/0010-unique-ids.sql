-- Looking an id up and then indexing it takes two trips through a large index, and a unique index does both in one.
-- Ids that may repeat within a partition, such as those of copies, are `checked` first, and indexed apart.
-- The first expression is that of id_key.sql.
ALTER TABLE queueti.remembered_ids ADD checked boolean NOT NULL DEFAULT true;
DROP INDEX queueti.remembered_ids_by_name;
CREATE INDEX remembered_ids_checked ON queueti.remembered_ids (
  ((hashtextextended(left(transaction_id, 11), 0) << 40) | (hashtextextended(transaction_id, 0) & 1099511627775)),
  (partition_id + 0)
) WHERE checked;
CREATE UNIQUE INDEX remembered_ids_unique ON queueti.remembered_ids (
  ((hashtextextended(left(transaction_id, 11), 0) << 40) | (hashtextextended(transaction_id, 0) & 1099511627775)),
  (partition_id + 0)
) WHERE NOT checked;
