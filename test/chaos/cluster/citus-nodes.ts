import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Client } from 'pg';
import { type PostgresServer, startPostgres } from '../../../src/database/embedded/postgres-server';
import { cleanEnv } from '../../support/checkout';
import { onCleanup } from '../../support/cleanup';
import { reservePort } from '../../support/reserve-port';
import { builtMain } from '../../support/spawn-broker';
import { TcpProxy } from '../../support/tcp-proxy';
import { tempDir } from '../../support/temp-dir';

export const FIRST_WORKERS = 2;
const SHARDS = 6;

const PARAMETERS = {
  shared_preload_libraries: 'citus',
  shared_buffers: '128MB',
  max_connections: '200',
  max_prepared_transactions: '200',
  wal_level: 'logical',
  // Keeps crash recovery short.
  checkpoint_timeout: '30s',
  'citus.enable_statistics_collection': 'off',
  'citus.local_hostname': '127.0.0.1',
  'citus.node_conninfo': 'sslmode=disable',
};

const PLACEMENTS = `
  SELECT name AS topic, nodeport AS port FROM queueti.topics
  JOIN pg_dist_shard_placement ON shardid = get_shard_id_for_distribution_column('queueti.packs', id)`;

/** One server, which comes back on the same port. */
export class CitusNode {
  private server?: PostgresServer;
  private readonly directory = tempDir();

  constructor(
    private readonly binaries: string,
    private readonly password: string,
  ) {}

  get port(): number {
    return this.server?.address.port ?? 0;
  }

  get url(): string {
    return this.server?.url ?? '';
  }

  async create(): Promise<this> {
    writeFileSync(join(this.directory, 'postgres.password'), this.password, { mode: 0o600 });
    await this.start();
    await this.query('CREATE EXTENSION citus');
    await this.query(`INSERT INTO pg_dist_authinfo VALUES (0, 'postgres', $1)`, [
      `password=${this.password}`,
    ]);
    return this;
  }

  async start(): Promise<void> {
    const { directory, binaries } = this;
    const port = this.server?.address.port ?? (await reservePort());
    const server = await startPostgres({ directory, binaries, port, parameters: PARAMETERS });
    onCleanup(() => server.stop('immediate'));
    this.server = server;
  }

  async crash(): Promise<void> {
    await this.server?.stop('immediate');
  }

  async query<Row>(sql: string, values?: unknown[]): Promise<Row[]> {
    const session = new Client(this.url);
    await session.connect();
    try {
      return (await session.query(sql, values)).rows as Row[];
    } finally {
      await session.end();
    }
  }
}

/** A coordinator and its workers, with the broker's database distributed over them. None has a standby. */
export class CitusNodes {
  readonly workers: CitusNode[] = [];
  readonly coordinator: CitusNode;
  private readonly password = randomBytes(24).toString('hex');

  private constructor(private readonly binaries: string) {
    this.coordinator = new CitusNode(binaries, this.password);
  }

  static async start(binaries: string): Promise<CitusNodes> {
    const nodes = new CitusNodes(binaries);
    const { port, url } = await nodes.coordinator.create();
    await nodes.coordinator.query(`SELECT citus_set_coordinator_host('127.0.0.1', $1)`, [port]);
    while (nodes.workers.length < FIRST_WORKERS) await nodes.addWorker();
    await promisify(execFile)(process.execPath, [builtMain(), 'distribute', '--shards', String(SHARDS)], {
      env: { ...cleanEnv(), QUEUETI_DB_URL: url },
      cwd: tempDir(),
    });
    return nodes;
  }

  get url(): string {
    return this.coordinator.url;
  }

  route(): Promise<TcpProxy> {
    return TcpProxy.to(this.coordinator.port);
  }

  async crashPrimary(whileDown: () => Promise<unknown>): Promise<void> {
    await this.coordinator.crash();
    await whileDown();
    await this.coordinator.start();
  }

  async addWorker(): Promise<CitusNode> {
    const worker = await new CitusNode(this.binaries, this.password).create();
    await this.coordinator.query(`SELECT citus_add_node('127.0.0.1', $1)`, [worker.port]);
    this.workers.push(worker);
    return worker;
  }

  async removeWorker(): Promise<void> {
    const [worker] = this.workers.splice(0, 1);
    await this.coordinator.query(`SELECT citus_drain_node('127.0.0.1', $1)`, [worker.port]);
    await this.coordinator.query(`SELECT citus_remove_node('127.0.0.1', $1)`, [worker.port]);
    await worker.crash();
  }

  /** The port of each topic's worker. */
  async placements(): Promise<Map<string, number>> {
    const rows = await this.coordinator.query<{ topic: string; port: number }>(PLACEMENTS);
    return new Map(rows.map(({ topic, port }) => [topic, port]));
  }
}
