import { rm } from 'node:fs/promises';
import { Client } from 'pg';
import { type PostgresServer, startPostgres } from '../../../src/database/embedded/postgres-server';
import { onCleanup } from '../../support/cleanup';
import { eventually } from '../../support/eventually';
import { TcpProxy } from '../../support/tcp-proxy';
import { tempDir } from '../../support/temp-dir';
import { copyAsStandby } from './base-backup';

interface Member {
  readonly directory: string;
  readonly server: PostgresServer;
}

const PARAMETERS = {
  shared_buffers: '128MB',
  max_connections: '200',
  wal_keep_size: '512MB',
  wal_retrieve_retry_interval: '100ms',
  // Keeps crash recovery short.
  checkpoint_timeout: '30s',
};

/** A primary and its standby. While there is no synchronous standby, commits wait. */
export class PostgresPair {
  private primary!: Member;
  private standby!: Member;
  private replication!: TcpProxy;
  private readonly routes: TcpProxy[] = [];

  private constructor(private readonly synchronous: boolean) {}

  static async start(synchronous: boolean): Promise<PostgresPair> {
    const pair = new PostgresPair(synchronous);
    pair.primary = await pair.launch(tempDir());
    pair.replication = await pair.route();
    await pair.addStandby();
    return pair;
  }

  get url(): string {
    return this.primary.server.url;
  }

  /** A proxy that leads to whichever server is the primary. */
  async route(): Promise<TcpProxy> {
    const proxy = await TcpProxy.to(this.primary.server.address.port);
    this.routes.push(proxy);
    return proxy;
  }

  async crashPrimary(whileDown: () => Promise<unknown>): Promise<void> {
    await this.takeDownPrimary();
    await whileDown();
    this.primary = await this.launch(this.primary.directory);
    this.reroute();
    await this.standbyIsStreaming();
  }

  async crashStandby(whileDown: () => Promise<unknown>): Promise<void> {
    await this.standby.server.stop('immediate');
    await whileDown();
    this.standby = await this.launchStandby(this.standby.directory);
    await this.standbyIsStreaming();
  }

  /** Replication stalls first, so the old primary dies with commits that the new one never saw. */
  async failOver(whileStalled: () => Promise<unknown>): Promise<void> {
    this.replication.stall();
    await whileStalled();
    await this.takeDownPrimary();
    const discarded = rm(this.primary.directory, { recursive: true });
    this.primary = this.standby;
    await this.inSession((session) => session.query('SELECT pg_promote()'));
    this.reroute();
    await Promise.all([discarded, this.addStandby()]);
  }

  private async takeDownPrimary(): Promise<void> {
    await this.primary.server.stop('immediate');
    for (const route of this.routes) route.refusing = true;
    this.replication.cut();
  }

  private reroute(): void {
    for (const route of this.routes) route.leadTo(this.primary.server.address.port);
  }

  private async addStandby(): Promise<void> {
    const directory = tempDir();
    await this.inSession((session) => copyAsStandby(session, this.primary.directory, directory));
    this.standby = await this.launchStandby(directory);
    await this.standbyIsStreaming();
  }

  private launchStandby(directory: string): Promise<Member> {
    return this.launch(directory, { primary_conninfo: this.replication.reroute(this.url) });
  }

  private async launch(directory: string, more: Record<string, string> = {}): Promise<Member> {
    const parameters = { ...PARAMETERS, synchronous_standby_names: this.synchronous ? '*' : '', ...more };
    const server = await startPostgres({ directory, parameters });
    onCleanup(() => server.stop('immediate'));
    return { directory, server };
  }

  private async standbyIsStreaming(): Promise<void> {
    const sql = `SELECT FROM pg_stat_replication WHERE state = 'streaming' AND sync_state = $1`;
    const state = this.synchronous ? 'sync' : 'async';
    await this.inSession((session) =>
      eventually(async () => (await session.query(sql, [state])).rowCount === 1, { timeoutMs: 90_000 }),
    );
  }

  private async inSession(work: (session: Client) => Promise<unknown>): Promise<void> {
    const session = await eventually(() => new Client(this.url).connect());
    try {
      await work(session);
    } finally {
      await session.end();
    }
  }
}
