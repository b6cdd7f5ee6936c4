// A connection plans a function's statements on first use, and again after every vacuum or analysis of their
// tables. The pool hands out whichever came back last, so each would plan them all.
import type { Pool, PoolClient } from 'pg';
import type { PooledClient } from './guarded-client';

type OpenPool = Pool & { readonly _idle: { readonly client: PoolClient }[] };

/** Hands out the idle connection that last ran the same statement, when there is one. */
export class ConnectionAffinity {
  private readonly lastRun = new WeakMap<PoolClient, string>();

  constructor(private readonly pool: Pool) {}

  /** With no statement, it prefers a connection that none has a claim on. */
  async connect(statement?: string): Promise<PooledClient> {
    // The pool takes its last idle connection in the next tick, just after this.
    process.nextTick(() => this.moveToEnd(statement));
    const client = await this.pool.connect();
    if (statement) this.lastRun.set(client, statement);
    return client as PooledClient;
  }

  private moveToEnd(statement: string | undefined): void {
    const idle = (this.pool as OpenPool)._idle;
    let at = idle.findLastIndex(({ client }) => this.lastRun.get(client) === statement);
    if (at < 0) at = idle.findLastIndex(({ client }) => !this.lastRun.has(client));
    // Failing both, the one that has been idle longest is the least likely to be missed.
    if (statement || at >= 0) idle.push(...idle.splice(Math.max(at, 0), 1));
  }
}
