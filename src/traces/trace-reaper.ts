import { Injectable, Logger, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { repeat } from '../cluster/repeat';
import { Settings } from '../config/settings';
import { Database } from '../database/database';
import { messageOf } from '../observability/message-of';
import { Shutdown } from '../cluster/shutdown';
import { MESSAGE_IS_GONE } from '../queue/browse/message-is-gone';

const INTERVAL_MS = 30_000;
const STEP_TRACES = 10_000;

const MARK_SOME = `
  WITH marked AS (
    UPDATE queueti.traces SET message_gone_at = now() WHERE position = ANY (ARRAY(
      SELECT position FROM queueti.traces trace WHERE message_gone_at IS NULL AND ${MESSAGE_IS_GONE}
      LIMIT $1 FOR UPDATE SKIP LOCKED))
    RETURNING 1
  )
  SELECT count(*) FROM marked`;

const DELETE_SOME = `
  WITH deleted AS (
    DELETE FROM queueti.traces WHERE position = ANY (ARRAY(
      SELECT position FROM queueti.traces
      WHERE position <= (SELECT position FROM queueti.traces ORDER BY position DESC OFFSET $2 LIMIT 1)
        OR message_gone_at <= now() - $3 * interval '1 millisecond'
      LIMIT $1 FOR UPDATE SKIP LOCKED))
    RETURNING 1
  )
  SELECT count(*) FROM deleted`;

/** Deletes traces `queue.trace_retention` after their message, and the oldest beyond `limits.traces`. */
@Injectable()
export class TraceReaper implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly logger = new Logger(TraceReaper.name);
  private pass?: Promise<void>;
  private stopRepeating?: () => void;

  constructor(
    private readonly database: Database,
    private readonly settings: Settings,
    private readonly shutdown: Shutdown,
  ) {}

  onApplicationBootstrap(): void {
    this.stopRepeating = repeat(INTERVAL_MS, () => void this.runOnce());
  }

  runOnce(): Promise<void> {
    return (this.pass ??= this.reap()
      .catch((error: unknown) => this.logger.warn('Could not clear old traces', { cause: messageOf(error) }))
      .finally(() => (this.pass = undefined)));
  }

  async onModuleDestroy(): Promise<void> {
    this.stopRepeating?.();
    await this.pass;
  }

  private async reap(): Promise<void> {
    const { limits, queue } = this.settings;
    await this.inSteps(MARK_SOME);
    await this.inSteps(DELETE_SOME, limits.traces, queue.traceRetentionMs);
  }

  private async inSteps(sql: string, ...values: number[]): Promise<void> {
    while (!this.shutdown.signal.aborted) {
      const [{ count }] = await this.database.query<{ count: number }>(sql, [STEP_TRACES, ...values]);
      if (count < STEP_TRACES) return;
    }
  }
}
