import { Client, type ClientConfig, DatabaseError, type PoolClient } from 'pg';
import type { BrokerError } from '../broker-error';
import type { Fields, Prepared } from './database';
import { asBrokerError, unavailable } from './database-errors';
import { allowHotCalls, HotCall } from './hot-call';
import { ownsSession } from './session';

export interface GuardedClientConfig extends ClientConfig {
  /** For each statement. Zero means none. */
  deadlineMs?: number;
}

export type PooledClient = PoolClient & Pick<GuardedClient, 'call' | 'canSendAhead'>;

const GOODBYE_MS = 1000;

/**
 * A connection that never reports a doubtful outcome as success, and is dropped at the first doubt.
 * The pool is made of these, so TypeORM's statements are covered too.
 */
export class GuardedClient extends Client {
  /** It missed a deadline. */
  stalled = false;
  private readonly deadlineMs: number;
  private failure?: BrokerError;
  private deadline?: NodeJS.Timeout;
  private statements = 0;

  constructor(config: GuardedClientConfig = {}) {
    super(config);
    allowHotCalls(this.connection);
    this.deadlineMs = config.deadlineMs ?? 0;
    // The pool listens only to idle clients, and an unheard error would end the process.
    this.on('error', (error) => {
      this.failure ??= unavailable('the connection to the database was lost', error);
    });
    this.on('notice', (notice) => {
      // A cancelled wait for the standby is only a warning, and is followed by a normal COMMIT.
      if (notice.routine === 'SyncRepWaitForLSN') {
        this.drop(unavailable('the commit was not confirmed by the standby database'));
      }
    });
  }

  override connect(): Promise<Client>;
  override connect(callback: (error: Error) => void): void;
  override connect(callback?: (error: Error) => void): Promise<Client> | undefined {
    const connected = super.connect().catch((error: unknown) => {
      this.connection.stream.destroy();
      throw unavailable('the database cannot be reached', error);
    });
    if (!callback) return connected;
    const report = callback as (error?: unknown) => void;
    connected.then(() => report(), report);
    return undefined;
  }

  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- stands in for all of pg's overloads
  override query(...args: unknown[]): any {
    const result: unknown = super.query(...(args as [string]));
    return result instanceof Promise ? this.guard(result) : result;
  }

  call(statement: Prepared, values: readonly unknown[]): Promise<Fields> {
    const name = ownsSession(this) ? statement.name : '';
    return this.guard(
      new Promise((resolve, reject) => {
        super.query(new HotCall(statement, name, values, resolve, reject));
      }),
    );
  }

  canSendAhead(_statement: Prepared): boolean {
    return false;
  }

  override end(): Promise<void>;
  override end(callback: (error: Error) => void): void;
  override end(callback?: (error: Error) => void): Promise<void> | undefined {
    // pg waits for the server to close its side, which a stalled network never does.
    const impatience = setTimeout(() => this.connection.stream.destroy(), GOODBYE_MS);
    const ended = super.end().finally(() => clearTimeout(impatience));
    if (!callback) return ended;
    void ended.then(callback as () => void);
    return undefined;
  }

  private async guard<Result>(statement: Promise<Result>): Promise<Result> {
    if (this.statements++ === 0 && this.deadlineMs > 0) {
      this.deadline = setTimeout(this.missDeadline, this.deadlineMs);
    }
    try {
      const result = await statement;
      if (this.failure) throw this.failure;
      return result;
    } catch (error) {
      const known = error instanceof DatabaseError ? asBrokerError(error) : undefined;
      // After a failover, a fresh connection may reach the server that can write.
      if (known?.kind === 'unavailable') this.drop(known);
      throw this.failure ?? error;
    } finally {
      // A statement that was waiting behind this one starts now.
      if (--this.statements > 0) this.deadline?.refresh();
      else clearTimeout(this.deadline);
    }
  }

  /** Hangs up rather than cancels: a cancel could cut short a commit's wait for the standby. */
  private readonly missDeadline = (): void => {
    this.stalled = true;
    this.drop(unavailable(`the database did not answer within ${this.deadlineMs} ms`));
  };

  private drop(failure: BrokerError): void {
    this.failure ??= failure;
    // Ending marks the client at once, so the pool cannot hand it out again.
    void this.end();
    this.connection.stream.destroy();
  }
}
