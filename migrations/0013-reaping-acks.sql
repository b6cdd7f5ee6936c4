-- Every offset of the partition below this is deleted, whether or not the ledger says so yet. An ack that deletes its
-- own messages records the gap here, in the row that it updates anyway. ledger_of gives the two together.
ALTER TABLE queueti.cursors ADD reaped_below bigint NOT NULL DEFAULT 1;
