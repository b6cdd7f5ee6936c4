import { Injectable, Logger, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { AuditLog } from '../audit/audit-log';
import { Settings } from '../config/settings';
import { KvService } from '../kv/kv.service';
import { messageOf } from '../observability/message-of';
import { repeat } from '../cluster/repeat';
import { Shutdown } from '../cluster/shutdown';
import { TrafficService } from '../stats/traffic.service';
import { DeleteSchedule } from './delete-schedule';
import { JobTurns } from './job-turns';
import { ReaperService } from './reaper.service';

const SCHEDULE_CHECK_MS = 500;
const PRUNE_INTERVAL_MS = 10 * 60_000;
/** A job rests for this multiple of the time that it took, so a large one leaves the database to the traffic. */
const REST_FACTOR = 5;
const REST_MAX_MS = 60_000;

/** Runs the reaper's jobs in the background. An idle pass costs one read, and takes no turn. */
@Injectable()
export class ReaperTimers implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly logger = new Logger(ReaperTimers.name);
  private readonly running = new Map<string, Promise<void>>();
  private readonly stops: (() => void)[] = [];

  constructor(
    private readonly settings: Settings,
    private readonly shutdown: Shutdown,
    private readonly turns: JobTurns,
    private readonly reaper: ReaperService,
    private readonly deleteSchedule: DeleteSchedule,
    private readonly traffic: TrafficService,
    private readonly audit: AuditLog,
    private readonly kv: KvService,
  ) {}

  onApplicationBootstrap(): void {
    const { reaper, turns } = this;
    const { reapIntervalMs } = this.settings.queue;
    this.every(reapIntervalMs, 'expiry', async (job) => {
      if ((await reaper.dueWork()).expire) await turns.run(job, (keepTurn) => reaper.expire(keepTurn));
    });
    this.every(reapIntervalMs, 'time limits', async (job) => {
      const { trim, visit } = await reaper.dueWork();
      if (visit || trim.length > 0) await turns.run(job, (keepTurn) => reaper.enforceTimeLimits(keepTurn));
    });
    this.every(reapIntervalMs, 'key/value expiry', async (job) => {
      if (await this.kv.hasExpired()) await turns.run(job, (keepTurn) => this.kv.deleteExpired(keepTurn));
    });
    this.every(SCHEDULE_CHECK_MS, 'delete', async (job) => {
      if (await this.deleteSchedule.takeDueRun())
        await turns.run(job, (keepTurn) => reaper.deleteExpired(keepTurn));
    });
    this.every(PRUNE_INTERVAL_MS, 'audit log', (job) =>
      turns.run(job, (keepTurn) => this.audit.prune(keepTurn)),
    );
    this.every(PRUNE_INTERVAL_MS, 'traffic history', (job) =>
      turns.run(job, (keepTurn) => this.traffic.prune(keepTurn)),
    );
  }

  async onModuleDestroy(): Promise<void> {
    for (const stop of this.stops) stop();
    await Promise.all(this.running.values());
  }

  private every(intervalMs: number, job: string, work: (job: string) => Promise<void>): void {
    let restUntil = 0;
    let failing = false;
    const pass = async (): Promise<void> => {
      const startedAt = performance.now();
      try {
        await work(job);
        failing = false;
        const now = performance.now();
        restUntil = now + Math.min(REST_MAX_MS, REST_FACTOR * (now - startedAt));
      } catch (error) {
        if (!failing && !this.shutdown.signal.aborted) {
          this.logger.warn('A reaper job failed, and will be tried again', { job, reason: messageOf(error) });
        }
        failing = true;
      }
    };
    const stop = repeat(intervalMs, () => {
      if (this.shutdown.signal.aborted || this.running.has(job) || performance.now() < restUntil) return;
      this.running.set(
        job,
        pass().finally(() => this.running.delete(job)),
      );
    });
    this.stops.push(stop);
  }
}
