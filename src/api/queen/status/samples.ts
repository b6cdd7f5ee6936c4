import type { ErrorSummary } from '../../../dead-letters/dead-letter.types';
import type { PostgresReport } from '../../../stats/postgres-stats';
import type { Backlog, GroupStats } from '../../../stats/stats.types';
import { Topic } from '../../../topics/topic.entity';
import { withDefaults } from '../queue-options';
import { SAMPLE_ID } from '../wire/reply-like';
import type { Queue, QueuePartition } from './queue-figures';
import type { Series } from './throughput';

// Swagger's descriptions are what the views make of these, so they cannot drift from the replies.

export const AT = new Date(0);

const BACKLOG: Backlog = {
  counts: { pending: 2, processing: 1, failed: 0, expired: 0, complete: 7 },
  lag: 3,
  oldestPendingAt: AT,
  oldestPendingAgeMs: 5000,
};

const GROUP: GroupStats = {
  ...BACKLOG,
  name: 'billing',
  settled: 7,
  lastClaimAt: AT,
  createdAt: AT,
  startMode: 'time',
  startAt: AT,
  partitions: 1,
  partitionsWithLag: 1,
  partitionsLeased: 1,
  consumers: 1,
  oldestHeldAgeMs: 0,
  overdueMs: 5000,
  idle: false,
  holdsBack: false,
};

const CONTENTS = {
  ...BACKLOG,
  appended: 10,
  lastAppendAt: AT,
  deadLetters: 1,
  scheduled: 0,
  groups: [GROUP],
};

export const QUEUE: Queue = {
  ...CONTENTS,
  topic: Object.assign(new Topic(), {
    publicId: SAMPLE_ID,
    name: 'orders',
    namespace: 'shop',
    task: 'invoice',
    createdAt: AT,
  }),
  options: withDefaults({}),
  partitionsWithLag: 1,
  partitions: 1,
  measuredAt: AT,
};

export const PARTITION: QueuePartition = {
  ...CONTENTS,
  partition: { id: 1, publicId: SAMPLE_ID, name: 'eu', priority: 0, topicId: 1, topic: 'orders' },
  createdAt: AT,
  oldestMessageAt: AT,
};

export const SERIES: Series = {
  from: AT,
  to: AT,
  now: AT,
  bucketMinutes: 1,
  points: [{ at: AT, published: 10, delivered: 9, acked: 7, nacked: 1, deadLettered: 1 }],
};

export const ERRORS: ErrorSummary = {
  errors: [{ topic: 'orders', error: 'timeout', count: 1, groups: [], firstFailedAt: AT, lastFailedAt: AT }],
  total: 1,
  examined: 1,
  partitions: 1,
};

const READS = { hits: 99, reads: 1 };

export const POSTGRES: PostgresReport = {
  at: AT,
  database: { name: 'queueti', ...READS },
  sharedBuffers: '128MB',
  tables: [
    {
      name: 'cursors',
      ...READS,
      liveRows: 1,
      deadRows: 2,
      updates: 9,
      hotUpdates: 8,
      autovacuums: 1,
      lastAutovacuumAt: AT,
      tableBytes: 8192,
      indexBytes: 8192,
    },
  ],
  indexes: [{ name: 'cursors_pkey', ...READS }],
  sessions: [{ pid: 4242, state: 'active', waitEvent: 'WALSync', seconds: 0.002 }],
};
