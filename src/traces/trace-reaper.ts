import { Injectable, Logger, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { repeat } from '../cluster/repeat';
import { Settings } from '../config/settings';
import { Database } from '../database/database';
import { messageOf } from '../observability/message-of';
import { Shutdown } from '../cluster/shutdown';

const INTERVAL_MS = 30_000;
const STEP_TRACES = 10_000;

const MARK_SOME = 'SELECT queueti.mark_gone_traces($1, $2) AS last';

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
    for (let last: number | null = 0; last !== null && !this.shutdown.signal.aborted;)
      [{ last }] = await this.database.query<{ last: number | null }>(MARK_SOME, [last, STEP_TRACES]);
    const values = [STEP_TRACES, limits.traces, queue.traceRetentionMs];
    for (let count = STEP_TRACES; count === STEP_TRACES && !this.shutdown.signal.aborted;)
      [{ count }] = await this.database.query<{ count: number }>(DELETE_SOME, values);
  }
}
