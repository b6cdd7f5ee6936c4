import { BrokerError } from '../broker-error';
import { parseSchedule, type Schedule } from '../config/schedule';
import type { Queryable } from '../database/database';
import { messageOf } from '../observability/message-of';
import type { NewMessage } from '../queue/queue.types';
import type { ScheduleRow } from './schedule.entity';

export interface ScheduleSummary extends Omit<ScheduleRow, 'payload' | 'metadata' | 'attemptAt'> {
  readonly topic: string;
}

export interface StoredSchedule extends ScheduleSummary, Pick<ScheduleRow, 'payload' | 'metadata'> {}

export const SUMMARY_COLUMNS = `name, topic_id AS "topicId", (SELECT name FROM queueti.topics WHERE id = topic_id) AS topic,
  cron, timezone, cipher_key_id AS "cipherKeyId", partition, priority, owner_id AS "ownerId", revision,
  next_run_at AS "nextRunAt", last_run_at AS "lastRunAt", last_error AS "lastError", updated_at AS "updatedAt"`;

/** What each run adds to the metadata. */
export const RUN_METADATA = ['schedule', 'scheduled_for'] as const;

export async function readSchedule(
  database: Queryable,
  name: string,
  { lock = false } = {},
): Promise<StoredSchedule | undefined> {
  const sql = `SELECT ${SUMMARY_COLUMNS}, payload, metadata FROM queueti.schedules WHERE name = $1 ${lock ? 'FOR UPDATE' : ''}`;
  return (await database.query<StoredSchedule>(sql, [name])).at(0);
}

export async function databaseTime(database: Queryable): Promise<Date> {
  return (await database.query<{ now: Date }>('SELECT clock_timestamp() AS now'))[0].now;
}

export function timesOf({ cron, timezone }: Pick<ScheduleRow, 'cron' | 'timezone'>): Schedule {
  try {
    new Intl.DateTimeFormat('en', { timeZone: timezone });
  } catch {
    throw new BrokerError('invalid', 'timezone must be an IANA name, such as Europe/Berlin');
  }
  try {
    return parseSchedule(cron, { zone: timezone, seconds: true });
  } catch (error) {
    throw new BrokerError('invalid', `cron ${messageOf(error)}`);
  }
}

export function messageOfRun(
  {
    name,
    topic,
    partition,
    priority,
    metadata,
  }: Pick<StoredSchedule, 'name' | 'topic' | 'partition' | 'priority' | 'metadata'>,
  payload: Buffer,
  time: Date,
): NewMessage {
  return {
    topic,
    partition,
    priority,
    payload,
    metadata: { ...metadata, schedule: name, scheduled_for: time.toISOString() },
  };
}
