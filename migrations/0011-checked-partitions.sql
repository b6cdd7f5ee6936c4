-- Whether the partition may have `checked` rows in remembered_ids. If not, a plain append looks no id up.
ALTER TABLE queueti.partitions ADD checked_ids boolean NOT NULL DEFAULT true;
ALTER TABLE queueti.partitions ALTER checked_ids SET DEFAULT false;
