import { Injectable, Logger, type OnModuleDestroy } from '@nestjs/common';
import { Interval } from '@nestjs/schedule';
import { Settings } from '../config/settings';
import { Database } from '../database/database';
import { messageOf } from '../observability/message-of';
import { Shutdown } from '../cluster/shutdown';
import { MESSAGE_IS_GONE } from './message-is-gone';

const INTERVAL_MS = 30_000;
const STEP_TRACES = 10_000;

const DELETE_SOME = `
  WITH deleted AS (
    DELETE FROM queueti.traces WHERE position = ANY (ARRAY(
      SELECT position FROM queueti.traces trace
      WHERE position <= (SELECT position FROM queueti.traces ORDER BY position DESC OFFSET $1 LIMIT 1)
        OR ${MESSAGE_IS_GONE}
      LIMIT $2 FOR UPDATE SKIP LOCKED))
    RETURNING 1
  )
  SELECT count(*) FROM deleted`;

/** Deletes the traces of deleted messages, and the oldest beyond `limits.traces`. */
@Injectable()
export class TraceReaper implements OnModuleDestroy {
  private readonly logger = new Logger(TraceReaper.name);
  private pass?: Promise<void>;

  constructor(
    private readonly database: Database,
    private readonly settings: Settings,
    private readonly shutdown: Shutdown,
  ) {}

  @Interval(INTERVAL_MS)
  runOnce(): Promise<void> {
    return (this.pass ??= this.reap()
      .catch((error: unknown) => this.logger.warn('Could not clear old traces', { cause: messageOf(error) }))
      .finally(() => (this.pass = undefined)));
  }

  async onModuleDestroy(): Promise<void> {
    await this.pass;
  }

  private async reap(): Promise<void> {
    const values = [this.settings.limits.traces, STEP_TRACES];
    while (!this.shutdown.signal.aborted) {
      const [{ count }] = await this.database.query<{ count: number }>(DELETE_SOME, values);
      if (count < STEP_TRACES) return;
    }
  }
}
