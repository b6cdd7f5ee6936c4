import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { recordChange } from '../audit/recording';
import type { Caller } from '../auth/caller';
import { BrokerError } from '../broker-error';
import { Settings } from '../config/settings';
import { Database, type Queryable } from '../database/database';
import { requireTrimmedName } from '../database/require-name';
import { PayloadCipher } from '../queue/log/payload-cipher';
import { Admission } from '../queue/publish/admission';
import { QueueService } from '../queue/queue.service';
import { DEFAULT_PARTITION } from '../topics/topic-names';
import { ScheduleOwners } from './schedule-owners';
import {
  databaseTime,
  messageOfRun,
  readSchedule,
  RUN_METADATA,
  type ScheduleSummary,
  type StoredSchedule,
  SUMMARY_COLUMNS,
  timesOf,
} from './schedule-rows';
import { ScheduleRunner } from './schedule-runner';

export interface ScheduleDefinition {
  readonly topic: string;
  readonly cron: string;
  /** Absent is UTC. */
  readonly timezone?: string;
  readonly payload: Buffer;
  readonly metadata?: Readonly<Record<string, string>>;
  readonly partition?: string;
  readonly priority?: number;
  /** Absent leaves it as it is, so that an application's start does not undo an operator's pause. */
  readonly paused?: boolean;
}

/** Puts take turns, which keeps the count within its limit and two first puts of a name apart. */
const PUT_LOCK = 0x71736368;

const UPSERT = `
  INSERT INTO queueti.schedules AS s (name, topic_id, cron, timezone, payload, cipher_key_id, metadata, partition, owner_id,
    next_run_at, attempt_at, priority, revision, updated_at)
  VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $10, $11, gen_random_uuid(), now())
  ON CONFLICT (name) DO UPDATE SET topic_id = $2, cron = $3, timezone = $4, payload = $5, cipher_key_id = $6, metadata = $7,
    partition = $8, owner_id = $9, next_run_at = $10, attempt_at = $10, revision = excluded.revision, updated_at = excluded.updated_at,
    priority = $11, last_error = CASE WHEN s.next_run_at = $10 THEN s.last_error END`;

@Injectable()
export class SchedulesService {
  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly queue: QueueService,
    private readonly admission: Admission,
    private readonly cipher: PayloadCipher,
    private readonly owners: ScheduleOwners,
    private readonly runner: ScheduleRunner,
  ) {}

  /** By name: those whose topic the caller may read or write. */
  async list(caller: Caller): Promise<ScheduleSummary[]> {
    if (!caller.mayOnSomeTopic('write')) caller.requireOnSomeTopic('read');
    const all = await this.database.query<ScheduleSummary>(
      `SELECT ${SUMMARY_COLUMNS} FROM queueti.schedules ORDER BY name`,
    );
    return all.filter(({ topic }) => caller.may('read', topic) || caller.may('write', topic));
  }

  /** Its payload is decrypted, or null if this broker lacks the key. */
  async get(
    caller: Caller,
    name: string,
  ): Promise<Omit<StoredSchedule, 'payload'> & { payload: Buffer | null }> {
    if (!caller.mayOnSomeTopic('write')) caller.requireOnSomeTopic('read');
    const schedule = required(await readSchedule(this.database, name));
    if (!caller.may('write', schedule.topic)) caller.require('read', schedule.topic);
    return { ...schedule, payload: this.cipher.tryToOpen(schedule.payload, schedule.cipherKeyId) };
  }

  /** The same definition again changes nothing. Any change makes the caller the owner. */
  async put(caller: Caller, name: string, definition: ScheduleDefinition): Promise<void> {
    const { topic, payload, metadata = {} } = definition;
    requireTrimmedName('name', name, this.settings.limits.nameLength);
    if (topic === '' || payload.length === 0)
      throw new BrokerError('invalid', 'topic and payload are required');
    caller.require('write', topic);
    const reserved = RUN_METADATA.find((key) => Object.hasOwn(metadata, key));
    if (reserved)
      throw new BrokerError('invalid', `metadata must not have "${reserved}", which each run sets`);
    const timing = { cron: definition.cron.trim(), timezone: definition.timezone ?? 'UTC' };
    const times = timesOf(timing);
    const content = {
      topic,
      metadata: { ...metadata },
      partition: definition.partition || DEFAULT_PARTITION,
      priority: definition.priority ?? 0,
    };
    // Checked and encrypted as a publish would be, and not stored.
    const trial = messageOfRun({ name, ...content }, payload, new Date());
    const entry = await this.admission.admit([trial], {}, ({ entries }) => Promise.resolve(entries[0]));
    const cipherKeyId = entry.cipherKeyId ?? null;

    await this.database.transaction(async (transaction) => {
      await transaction.query('SELECT pg_advisory_xact_lock($1)', [PUT_LOCK]);
      const old = await readSchedule(transaction, name, { lock: true });
      if (old) caller.require('write', old.topic);
      else await this.requireRoom(transaction);
      const paused = definition.paused ?? old?.nextRunAt === null;
      const keepsTime = old && has(old, timing) && paused === (old.nextRunAt === null);
      const isSame =
        keepsTime &&
        has(old, { ...content, cipherKeyId }) &&
        this.cipher.tryToOpen(old.payload, old.cipherKeyId)?.equals(payload);
      if (isSame && this.owners.mayRun(old)) return;
      const next = keepsTime
        ? old.nextRunAt
        : paused
          ? null
          : times.nextAfter(await databaseTime(transaction));
      await transaction.query(UPSERT, [
        ...[name, entry.partition.topicId, timing.cron, timing.timezone, entry.payload, cipherKeyId],
        ...[JSON.stringify(metadata), content.partition, caller.user?.id, next, content.priority],
      ]);
      await recordChange(transaction, { topic });
    });
    this.runner.wake();
  }

  async remove(caller: Caller, name: string): Promise<void> {
    caller.requireOnSomeTopic('write');
    await this.database.transaction(async (transaction) => {
      const { topic } = required(await readSchedule(transaction, name, { lock: true }));
      caller.require('write', topic);
      await transaction.query('DELETE FROM queueti.schedules WHERE name = $1', [name]);
      await recordChange(transaction, { topic });
    });
  }

  /** One run beside the scheduled ones, even while paused. Gives the message's id. */
  async runNow(caller: Caller, name: string): Promise<string> {
    caller.requireOnSomeTopic('write');
    const schedule = required(await readSchedule(this.database, name));
    caller.require('write', schedule.topic);
    const now = await databaseTime(this.database);
    const { published } = await this.queue.transact({
      settlements: [],
      messages: [messageOfRun(schedule, this.cipher.open(schedule.payload, schedule.cipherKeyId), now)],
      publishOptions: { producer: caller.user?.username },
      alongside: async (transaction) => {
        await transaction.query('UPDATE queueti.schedules SET last_run_at = $2 WHERE name = $1', [name, now]);
        await recordChange(transaction, { topic: schedule.topic });
      },
    });
    return published[0].id;
  }

  private async requireRoom(transaction: Queryable): Promise<void> {
    const [{ count }] = await transaction.query<{ count: number }>('SELECT count(*) FROM queueti.schedules');
    const { schedules } = this.settings.limits;
    if (count >= schedules) {
      throw new BrokerError(
        'precondition',
        `there are ${schedules} schedules already, which is limits.schedules`,
      );
    }
  }
}

function required(schedule: StoredSchedule | undefined): StoredSchedule {
  if (!schedule) throw new BrokerError('not_found', 'schedule not found');
  return schedule;
}

function has(schedule: StoredSchedule, values: Partial<StoredSchedule>): boolean {
  return isDeepStrictEqual(schedule, { ...schedule, ...values });
}
