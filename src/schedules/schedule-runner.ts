import { randomUUID } from 'node:crypto';
import { Injectable, Logger, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { BrokerError } from '../broker-error';
import { AlarmLoop } from '../cluster/alarm-loop';
import { Database, jsonOf, type Prepared, type Queryable } from '../database/database';
import { messageOf } from '../observability/message-of';
import { PayloadCipher } from '../queue/log/payload-cipher';
import { QueueService } from '../queue/queue.service';
import { ScheduleOwners } from './schedule-owners';
import { databaseTime, messageOfRun, readSchedule, type StoredSchedule, timesOf } from './schedule-rows';

const POLL_MS = 1000;
const RUNS_AT_ONCE = 4;
/** A run later than this was missed, and stands for all that have been missed since. */
const MISSED_AFTER_MS = 10_000;

const NEXT_ATTEMPT: Prepared = {
  name: 'queueti.next_schedule',
  text: `SELECT to_json(extract(epoch FROM min(attempt_at) - now()) * 1000) FROM queueti.schedules`,
};
const DUE = `SELECT name FROM queueti.schedules WHERE attempt_at <= now() ORDER BY attempt_at LIMIT 200`;
const ADVANCE = `
  UPDATE queueti.schedules SET revision = $4, last_run_at = next_run_at, next_run_at = $3, attempt_at = $3, last_error = NULL
  WHERE name = $1 AND revision = $2 RETURNING name`;
const PUT_OFF = `
  UPDATE queueti.schedules SET attempt_at = now() + interval '5 seconds', last_error = $3 WHERE name = $1 AND revision = $2`;

class Overtaken extends Error {}

/** Publishes each due time once: the transaction that appends its message also moves the schedule on, or fails. */
@Injectable()
export class ScheduleRunner implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly logger = new Logger(ScheduleRunner.name);
  private readonly loop = new AlarmLoop(() => this.pass());
  /** By `performance.now()`: since when this broker has been watching without a break. */
  private watchingSince?: number;
  private stopped = false;

  constructor(
    private readonly database: Database,
    private readonly queue: QueueService,
    private readonly cipher: PayloadCipher,
    private readonly owners: ScheduleOwners,
  ) {}

  onApplicationBootstrap(): void {
    this.wake();
  }

  onModuleDestroy(): Promise<void> {
    this.stopped = true;
    return this.loop.stop();
  }

  wake(): void {
    this.loop.wakeIn(0);
  }

  private async pass(): Promise<number> {
    try {
      const inMs = (jsonOf((await this.database.call(NEXT_ATTEMPT, []))[0]) as number | null) ?? Infinity;
      this.watchingSince ??= performance.now();
      if (inMs > 0) return Math.min(inMs, POLL_MS);
      await this.owners.refresh();
      const due = await this.database.query<{ name: string }>(DUE);
      const work = async (): Promise<void> => {
        for (let next; !this.stopped && (next = due.shift());) await this.runIfDue(next.name);
      };
      const ends = await Promise.allSettled(Array.from({ length: RUNS_AT_ONCE }, work));
      for (const end of ends) if (end.status === 'rejected') throw end.reason;
      return 0;
    } catch (error) {
      this.logger.debug('Cannot run the schedules', { reason: messageOf(error) });
      this.watchingSince = undefined;
      return POLL_MS;
    }
  }

  private async runIfDue(name: string): Promise<void> {
    const schedule = await readSchedule(this.database, name);
    const now = await databaseTime(this.database);
    if (!schedule?.nextRunAt || schedule.nextRunAt > now) return;
    try {
      await this.run(schedule, schedule.nextRunAt, now);
    } catch (error) {
      if (error instanceof Overtaken) return;
      const reason = error instanceof BrokerError ? error.message : 'internal error';
      if (!(error instanceof BrokerError)) this.logger.error(error);
      else if (schedule.lastError === null)
        this.logger.warn('A schedule cannot run', { schedule: name, kind: error.kind });
      await this.database.query(PUT_OFF, [name, schedule.revision, reason]);
    }
  }

  private async run(schedule: StoredSchedule, dueAt: Date, now: Date): Promise<void> {
    if (!this.owners.mayRun(schedule)) {
      throw new BrokerError('forbidden', `its owner has no write grant on topic "${schedule.topic}"`);
    }
    const watchedFrom = now.getTime() - (performance.now() - (this.watchingSince ?? 0));
    const wasMissed = schedule.lastError !== null || now.getTime() - dueAt.getTime() > MISSED_AFTER_MS;
    const next = timesOf(schedule).nextAfter(
      wasMissed ? now : new Date(Math.max(dueAt.getTime(), watchedFrom)),
    );
    await this.queue.transact({
      settlements: [],
      messages: [messageOfRun(schedule, this.cipher.open(schedule.payload, schedule.cipherKeyId), dueAt)],
      publishOptions: { producer: this.owners.nameOf(schedule) },
      alongside: async (transaction: Queryable) => {
        const moved = await transaction.query(ADVANCE, [
          schedule.name,
          schedule.revision,
          next,
          randomUUID(),
        ]);
        if (moved.length === 0) throw new Overtaken();
      },
    });
  }
}
