import { BrokerError } from '../broker-error';
import type { Queryable } from '../database/database';

/** A caller's "now" may be this far ahead of the database's. */
const CLOCK_SKEW = `interval '1 second'`;

/** Refuses to move a group into the future: it would never get what is published until then. */
export async function reachableTime(database: Queryable, time: Date, advice: string): Promise<Date> {
  const [{ at }] = await database.query<{ at: Date | null }>(
    `SELECT CASE WHEN $1 <= now() + ${CLOCK_SKEW} THEN least($1, now()) END AS at`,
    [time],
  );
  if (!at) throw new BrokerError('invalid', `the time is in the future; ${advice}`);
  return at;
}
