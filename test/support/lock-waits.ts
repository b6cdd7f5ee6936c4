import { onCitus } from './citus';
import type { TestDatabase } from './database';
import { eventually } from './eventually';

const BLOCKED = onCitus
  ? 'SELECT DISTINCT waiting_gpid FROM citus_lock_waits'
  : `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;

/** Resolves once exactly this many connections to the database are waiting for a lock. */
export function lockWaits(
  database: TestDatabase,
  count: number,
  patience?: Parameters<typeof eventually>[1],
) {
  return eventually(async () => expect(await database.sql(BLOCKED)).toHaveLength(count), patience);
}
