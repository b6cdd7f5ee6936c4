import { Injectable } from '@nestjs/common';
import type { Gauge } from 'prom-client';
import { Database } from '../../database/database';
import { type MeasuredGauges, MetricsRegistry } from './metrics-registry';

// Another role's xact_start is hidden without pg_read_all_stats, but its transaction ids are not.
const OLDEST_SNAPSHOT = `
  SELECT coalesce(extract(epoch FROM clock_timestamp() - min(since)), 0)::float8 AS seconds,
         coalesce(max(age), 0) AS transactions
    FROM (SELECT xact_start, greatest(age(backend_xmin), age(backend_xid))
            FROM pg_stat_activity
           WHERE (datname = current_database() OR datname IS NULL)
             AND coalesce(backend_xmin, backend_xid) IS NOT NULL
             AND pid <> pg_backend_pid() AND backend_type IS DISTINCT FROM 'autovacuum worker'
           UNION ALL
          SELECT prepared, age(transaction) FROM pg_prepared_xacts WHERE database = current_database()
           UNION ALL
          SELECT NULL, age(xmin) FROM pg_replication_slots) AS holder (since, age)`;

/** An old snapshot keeps vacuum from clearing the broker's busy tables. */
@Injectable()
export class DatabaseMetrics implements MeasuredGauges {
  readonly gauges: readonly [seconds: Gauge, transactions: Gauge];

  constructor(
    private readonly database: Database,
    metrics: MetricsRegistry,
  ) {
    this.gauges = [
      metrics.gauge(
        'queueti_oldest_snapshot_age_seconds',
        'Age of the oldest database transaction that holds back vacuum',
      ),
      metrics.gauge(
        'queueti_oldest_snapshot_age_transactions',
        'Transactions begun since the oldest snapshot that holds back vacuum',
      ),
    ];
    metrics.measureAtScrape(this);
  }

  async measure(): Promise<void> {
    const [oldest] = await this.database.query<{ seconds: number; transactions: number }>(OLDEST_SNAPSHOT);
    const [seconds, transactions] = this.gauges;
    seconds.set(oldest.seconds);
    transactions.set(oldest.transactions);
  }
}
