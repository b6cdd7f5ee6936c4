import { Injectable } from '@nestjs/common';
import { Database } from '../database/database';
import { BrokerError } from '../broker-error';
import { NO_TRAFFIC, type TrafficPoint, type TrafficQuery } from './stats.types';
import { TrafficRecorder } from './traffic-recorder';

const POINTS_MAX = 10_000;
const PRUNE_STEP_ROWS = 20_000;

const SUMS = `coalesce(sum(published), 0)::bigint AS published, coalesce(sum(delivered), 0)::bigint AS delivered,
  coalesce(sum(acked), 0)::bigint AS acked, coalesce(sum(nacked), 0)::bigint AS nacked,
  coalesce(sum(dead_lettered), 0)::bigint AS "deadLettered"`;

/** What has gone through the topics, on all brokers. */
@Injectable()
export class TrafficService {
  constructor(
    private readonly database: Database,
    private readonly recorder: TrafficRecorder,
  ) {}

  /** Oldest first, empty buckets included. Buckets are aligned to the epoch. */
  async series({ topics, from, to, bucketMinutes }: TrafficQuery): Promise<TrafficPoint[]> {
    const bucketMs = bucketMinutes * 60_000;
    const first = Math.floor(from.getTime() / bucketMs);
    const points = Math.max(0, Math.floor(to.getTime() / bucketMs) - first + 1);
    if (!(points <= POINTS_MAX)) {
      throw new BrokerError('invalid', `the time range has more than ${POINTS_MAX} intervals`);
    }
    await this.recorder.flush();
    const rows = await this.database.query<Omit<TrafficPoint, 'at'> & { bucket: number }>(
      `SELECT queueti.epoch_ms(starts_at) / $1 AS bucket, ${SUMS} FROM queueti.traffic
       WHERE span_minutes = $2 AND starts_at BETWEEN $3 AND $4 AND ($5::text[] IS NULL OR topic = ANY ($5))
       GROUP BY 1`,
      [bucketMs, bucketMinutes % 60 === 0 ? 60 : 1, new Date(first * bucketMs), to, topics],
    );
    const byBucket = new Map(rows.map(({ bucket, ...traffic }) => [bucket, traffic]));
    return Array.from({ length: points }, (_, index) => ({
      at: new Date((first + index) * bucketMs),
      ...(byBucket.get(first + index) ?? NO_TRAFFIC),
    }));
  }

  /** Since each topic began. `at` is the database's time, so two readings give a rate. */
  async totals(topics?: readonly string[]): Promise<TrafficPoint> {
    await this.recorder.flush();
    const [totals] = await this.database.query<TrafficPoint>(
      `SELECT statement_timestamp() AS at, ${SUMS} FROM queueti.traffic
       WHERE span_minutes = 0 AND ($1::text[] IS NULL OR topic = ANY ($1))`,
      [topics],
    );
    return totals;
  }

  async prune(afterStep: () => Promise<void>): Promise<void> {
    for (let deleted = PRUNE_STEP_ROWS; deleted === PRUNE_STEP_ROWS;) {
      [{ deleted }] = await this.database.query<{ deleted: number }>(
        'SELECT queueti.prune_traffic($1) AS deleted',
        [PRUNE_STEP_ROWS],
      );
      await afterStep();
    }
  }
}
