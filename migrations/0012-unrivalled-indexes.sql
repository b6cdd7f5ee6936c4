-- These two began with the same column as their table's primary key. On stale statistics the planner could not
-- tell the pair apart, and a look-up could read every row of its topic or group.
DROP INDEX queueti.partitions_by_name, queueti.windows_by_due_time;
CREATE UNIQUE INDEX partitions_by_name ON queueti.partitions ((topic_id + 0), name);
CREATE INDEX windows_by_due_time ON queueti.windows ((group_id + 0), due_at);
