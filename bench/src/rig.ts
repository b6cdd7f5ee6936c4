import { mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';

export const ROOT = join(import.meta.dirname, '../..');

interface Server {
  readonly url: string;
  stop(): Promise<void>;
}

interface OwnServer extends Server {
  readonly pid: number;
  readonly address: { readonly port: number };
  stop(mode?: 'immediate'): Promise<void>;
}

export const { startPostgres } = createRequire(import.meta.url)(
  join(ROOT, 'dist/database/embedded/postgres-server.js'),
) as {
  startPostgres: (options: {
    directory: string;
    binaries?: string;
    parameters?: object;
  }) => Promise<OwnServer>;
};

export interface Scratch {
  readonly url: string;
  readonly pool: pg.Pool;
  /** Runs before the database is dropped, last first. */
  defer(step: () => unknown): void;
}

/** One PostgreSQL for the whole run, and a new database in it for every measurement. */
export class Rig {
  private readonly server: Server;
  private readonly admin: pg.Pool;
  private databases = 0;

  private constructor(server: Server) {
    this.server = server;
    this.admin = new pg.Pool({ connectionString: server.url, max: 1 });
  }

  static async start(url?: string): Promise<Rig> {
    if (url) return new Rig({ url, stop: () => Promise.resolve() });
    const directory = mkdtempSync(join(tmpdir(), 'queueti-bench-'));
    const server = await startPostgres({ directory });
    return new Rig({
      url: server.url,
      stop: () => server.stop().then(() => rmSync(directory, { recursive: true })),
    });
  }

  async setting(name: string): Promise<string> {
    return (await this.admin.query<{ value: string }>('SELECT current_setting($1) AS value', [name])).rows[0]
      .value;
  }

  async withDatabase<Result>(use: (scratch: Scratch) => Promise<Result>): Promise<Result> {
    const name = `bench_${process.pid}_${++this.databases}`;
    await this.admin.query(`CREATE DATABASE ${name}`);
    // No contender pays for the writes of the one before.
    await this.admin.query('CHECKPOINT');
    const url = Object.assign(new URL(this.server.url), { pathname: `/${name}` }).href;
    const pool = new pg.Pool({ connectionString: url, max: 10 }).on('error', () => undefined);
    const steps: (() => unknown)[] = [() => pool.end()];
    try {
      return await use({ url, pool, defer: (step) => steps.push(step) });
    } finally {
      for (const step of steps.reverse()) await step();
      // Without FORCE it waits for connections that are closing. A peer's have no error handler by then.
      const drop = `DROP DATABASE ${name}`;
      await this.admin.query(drop).catch(() => this.admin.query(`${drop} WITH (FORCE)`));
    }
  }

  async stop(): Promise<void> {
    await this.admin.end();
    await this.server.stop();
  }
}

export async function valueOf(scratch: Scratch, sql: string): Promise<number> {
  return Number((await scratch.pool.query({ text: sql, rowMode: 'array' })).rows[0][0]);
}
