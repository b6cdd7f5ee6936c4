import { Client, type ClientConfig, DatabaseError, type PoolClient } from 'pg';
import type { BrokerError } from '../broker-error';
import { sendCancelRequest } from './cancel-request';
import type { Fields, Prepared } from './database';
import {
  asBrokerError,
  connectionRefusal,
  reportsFullDisk,
  reportsLostWorker,
  unavailable,
} from './database-errors';
import { causeOfOutage, noteFullDisk, noteReachable } from './full-disk';
import { FUNCTIONS } from './function-set';
import { type HandshakeOptions, shapeHandshake } from './handshake';
import { allowHotCalls, HotCall } from './hot-call';
import { fieldsOfRecord } from './record-reader';
import { sessionOf, STARTUP_PARAMETERS } from './session';

export interface GuardedClientConfig extends ClientConfig, HandshakeOptions {
  /** For each statement. Zero means none. */
  deadlineMs?: number;
}

export type PooledClient = PoolClient & Pick<GuardedClient, 'call'>;

const GOODBYE_MS = 1000;
const CANCEL_STEP_MS = 1000;

const resolvedTexts = new WeakMap<Prepared, string>();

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

  constructor(private readonly config: GuardedClientConfig = {}) {
    super(config);
    allowHotCalls(this.connection);
    shapeHandshake(this.connection, config);
    this.deadlineMs = config.deadlineMs ?? 0;
    // The pool listens only to idle clients, and an unheard error would end the process.
    this.on('error', (error) => {
      this.failure ??= this.outage('the connection to the database was lost', error);
    });
    this.connection.on('errorMessage', (error) => {
      if (reportsFullDisk(error)) noteFullDisk(this);
    });
    this.on('notice', (notice) => {
      // A cancelled wait for the standby is only a warning, and is followed by a normal COMMIT.
      if (notice.routine === 'SyncRepWaitForLSN') {
        this.drop(unavailable('the commit was not confirmed by the standby database'));
      }
      // So is a commit that a worker of Citus did not answer.
      if (notice.routine === 'FinishRemoteTransactionCommit') {
        this.drop(unavailable('the commit was not confirmed by a worker of the database'));
      }
    });
  }

  override connect(): Promise<Client>;
  override connect(callback: (error: Error) => void): void;
  override connect(callback?: (error: Error) => void): Promise<Client> | undefined {
    const connected = super.connect().then(
      (client) => {
        noteReachable(this);
        return client;
      },
      (error: unknown) => {
        this.connection.stream.destroy();
        throw this.outage(connectionRefusal(error), error);
      },
    );
    if (!callback) return connected;
    const report = callback as (error?: unknown) => void;
    connected.then(() => report(), report);
    return undefined;
  }

  /** pg calls this for the startup message. */
  getStartupConf(): Record<string, string> {
    return { ...(Client.prototype as GuardedClient).getStartupConf.call(this), ...STARTUP_PARAMETERS };
  }

  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- stands in for all of pg's overloads
  override query(...args: unknown[]): any {
    if (typeof args[0] === 'string') args[0] = FUNCTIONS.resolve(args[0]);
    const result: unknown = super.query(...(args as [string]));
    return result instanceof Promise ? this.guard(result) : result;
  }

  call(statement: Prepared, values: readonly unknown[]): Promise<Fields> {
    const name = sessionOf(this)?.pooled === false ? statement.name : '';
    let text = resolvedTexts.get(statement);
    if (text === undefined) resolvedTexts.set(statement, (text = FUNCTIONS.resolve(statement.text)));
    return this.guard(
      new Promise((resolve, reject) => {
        const answer = statement.givesRecord
          ? ([record]: Fields): void => resolve(record ? fieldsOfRecord(record) : [])
          : resolve;
        super.query(new HotCall(text, name, values, answer, reject));
      }),
    );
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
      const failure = known?.kind === 'unavailable' && !reportsLostWorker(error) ? known : this.failure;
      if (failure) this.drop(failure);
      throw this.failure ?? error;
    } finally {
      // A statement that was waiting behind this one starts now.
      if (--this.statements > 0) this.deadline?.refresh();
      else clearTimeout(this.deadline);
    }
  }

  /** The server ends the statement of a session of our own. A pooler's has to be asked to. */
  private readonly missDeadline = (): void => {
    this.stalled = true;
    const failure = (this.failure ??= unavailable(
      `the database did not answer within ${this.deadlineMs} ms`,
    ));
    const hangUp = (): void => this.drop(failure);
    // A pooler forgets the key of a client that has hung up.
    if (sessionOf(this)?.pooled) this.cancelUnlessCommitting().then(hangUp, hangUp);
    else hangUp();
  };

  /** Cancelling a wait for the standby would show other callers a commit that a failover can lose. */
  private async cancelUnlessCommitting(): Promise<void> {
    const limits = { connectionTimeoutMillis: CANCEL_STEP_MS, deadlineMs: CANCEL_STEP_MS };
    // The pool hides the password from a spread.
    const onlooker = new GuardedClient({ ...this.config, password: this.config.password, ...limits });
    const mayBeCommitting = await onlooker
      .connect()
      .then((client) => client.query(`SELECT FROM pg_stat_activity WHERE wait_event = 'SyncRep'`))
      .then(
        ({ rowCount }) => rowCount !== 0,
        () => sessionOf(this)?.hasSynchronousStandby,
      );
    void onlooker.end();
    if (!mayBeCommitting) await sendCancelRequest(this, CANCEL_STEP_MS);
  }

  private outage(message: string, cause: unknown): BrokerError {
    return unavailable(message + causeOfOutage(this), cause);
  }

  private drop(failure: BrokerError): void {
    this.failure ??= failure;
    // Ending marks the client at once, so the pool cannot hand it out again.
    void this.end();
    this.connection.stream.destroy();
  }
}
