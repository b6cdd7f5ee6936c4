-- One of the five bands of a default partition. An append reads this under the row's lock, and so cannot miss their creation.
ALTER TABLE queueti.partitions ADD banded boolean NOT NULL DEFAULT false;

ALTER TABLE queueti.staged ADD priority smallint NOT NULL DEFAULT 0;
ALTER TABLE queueti.schedules ADD priority smallint NOT NULL DEFAULT 0;
