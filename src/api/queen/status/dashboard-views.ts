import type { ErrorSummary } from '../../../dead-letters/dead-letter.types';
import type { BlockReads, PostgresReport } from '../../../stats/postgres-stats';
import { countsOf, rounded, sumOf } from './counts';
import type { Queue } from './queue-figures';
import { queueIdentity, statsAge } from './queue-views';
import { ratesOf, type Series } from './throughput';

export function seriesHeader({ from, to, bucketMinutes, points }: Series): object {
  return { timeRange: { from, to }, bucketMinutes, pointCount: points.length };
}

function timeSeries({ points, bucketMinutes }: Series): object[] {
  return points.map((point) => ({
    timestamp: point.at,
    ingested: point.published,
    processed: point.acked,
    ...ratesOf([point], bucketMinutes * 60),
    avgLagMs: null,
    maxLagMs: null,
  }));
}

function consumption(queue: Queue): object {
  const totalConsumed = sumOf(queue.groups, ({ settled }) => settled);
  return { ...queueIdentity(queue), partitions: queue.partitions, totalConsumed };
}

export function dashboard(queues: readonly Queue[], series: Series, deadLetters: ErrorSummary): object {
  const messages = countsOf(queues);
  const groups = queues.flatMap((queue) => queue.groups);
  const leased = sumOf(groups, ({ partitionsLeased }) => partitionsLeased);
  return {
    ...seriesHeader(series),
    throughput: timeSeries(series),
    queues: queues.map(consumption),
    messages,
    leases: {
      active: leased,
      partitionsWithLeases: leased,
      totalBatchSize: sumOf(groups, ({ counts }) => counts.processing),
      totalAcked: null,
    },
    deadLetterQueue: {
      totalMessages: messages.deadLetter,
      affectedPartitions: deadLetters.partitions,
      topErrors: deadLetters.errors.map(({ topic, error, count }) => ({ queue: topic, error, count })),
    },
    workers: [],
    errors: {
      dbErrors: null,
      ackFailed: sumOf(series.points, ({ nacked }) => nacked),
      dlqMessages: sumOf(series.points, ({ deadLettered }) => deadLettered),
    },
    statsAge: statsAge(queues, series.now),
  };
}

export function systemMetrics(series: Series): object {
  return { ...seriesHeader(series), pointCount: 0, replicas: [], replicaCount: 0 };
}

export function workerMetrics(queues: readonly Queue[], series: Series): object {
  const { points } = series;
  return {
    ...seriesHeader(series),
    timeSeries: timeSeries(series),
    workers: [],
    queues: queues.map(consumption),
    summary: {
      pushed: sumOf(points, ({ published }) => published),
      popped: sumOf(points, ({ delivered }) => delivered),
      acked: sumOf(points, ({ acked }) => acked),
      failed: sumOf(points, ({ nacked }) => nacked),
      deadLettered: sumOf(points, ({ deadLettered }) => deadLettered),
    },
  };
}

export function postgresStats({
  at,
  database,
  sharedBuffers,
  tables,
  indexes,
  sessions,
}: PostgresReport): object {
  return {
    timestamp: at,
    database: database.name,
    databaseCache: cacheUse([database]),
    tableCache: tables.map((table) => ({ table: table.name, ...cacheUse([table]) })),
    indexCache: indexes.map((index) => ({ index: index.name, ...cacheUse([index]) })),
    cacheSummary: { tables: cacheUse(tables), indexes: cacheUse(indexes) },
    deadTuples: tables.map(({ name, liveRows, deadRows }) => ({
      table: name,
      live: liveRows,
      dead: deadRows,
    })),
    hotUpdates: tables.map(({ name, updates, hotUpdates }) => ({ table: name, updates, hotUpdates })),
    activeQueries: sessions,
    autovacuumStatus: tables.map(({ name, autovacuums, lastAutovacuumAt }) => ({
      table: name,
      runs: autovacuums,
      lastRun: lastAutovacuumAt,
    })),
    bufferConfig: { sharedBuffers },
    bufferUsage: [],
    tableSizes: tables.map(({ name, tableBytes, indexBytes }) => ({
      table: name,
      tableBytes,
      indexBytes,
      totalBytes: tableBytes + indexBytes,
    })),
  };
}

function cacheUse(parts: readonly BlockReads[]): object {
  const cacheHits = sumOf(parts, ({ hits }) => hits);
  const diskReads = sumOf(parts, ({ reads }) => reads);
  const blocks = cacheHits + diskReads;
  return { cacheHits, diskReads, hitPercent: blocks === 0 ? null : rounded((100 * cacheHits) / blocks) };
}
