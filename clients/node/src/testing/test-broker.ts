import { type ChildProcessWithoutNullStreams, execFile, spawn } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { type Client, connect } from '../client';
import { textOf } from '../errors';
import { type Known, refuseUnknown } from '../options';
import { type DrainedOptions, waitUntilDrained } from './drained';
import { skipDelays } from './scheduled';

export interface TestBrokerOptions {
  /** The broker's settings, as `QUEUETI_*` variables. */
  env?: Record<string, string>;
}

export interface TestBroker {
  /** For `QueueTiModule.forRoot`, or to take apart for `connect`. */
  readonly options: { address: string; adminUrl: string; insecure: true };
  readonly client: Client;
  /** The broker's database, for an application that publishes in its own transactions. */
  databaseUrl(): Promise<string>;
  /** Makes the topic's delayed messages due now. It does not end the wait for a retry. */
  skipDelays(topic: string): Promise<void>;
  /** Resolves once no message of the topic is waiting or being handled, apart from those delayed until later. */
  drained(topic: string, options?: DrainedOptions): Promise<void>;
  /** Closes `client`, stops the broker and deletes its data. */
  stop(): Promise<void>;
}

const OPTIONS: Known<TestBrokerOptions> = { env: true };
const LOG_LINES_KEPT = 50;
const SETTINGS = {
  QUEUETI_SERVER_HOST: '127.0.0.1',
  QUEUETI_SERVER_PORT: '0',
  QUEUETI_SERVER_HTTP_PORT: '0',
  QUEUETI_SERVER_QUEEN_PORT: '0',
  // Otherwise a test of a failing handler would wait out the client's back-off.
  QUEUETI_QUEUE_RETRY_DELAY: '1ms',
};

/** Runs the installed `queueti-nest` in a process of its own, on free ports and a throw-away database. */
export async function startTestBroker(options: TestBrokerOptions = {}): Promise<TestBroker> {
  refuseUnknown('startTestBroker()', options, OPTIONS);
  const main = findBroker();
  const directory = mkdtempSync(join(tmpdir(), 'queueti-kit-'));
  // The developer's own settings could name a real database. The ports are announced at level info.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(QUEUETI_|OTEL_|NODE_OPTIONS$)/.test(name),
  );
  const own = { QUEUETI_DATA_DIR: directory, QUEUETI_LOG_LEVEL: 'info' };
  const surroundings = {
    cwd: directory,
    env: { ...Object.fromEntries(inherited), ...SETTINGS, ...options.env, ...own },
  };
  const child = spawn(
    process.execPath,
    [join(__dirname, 'broker-process.js'), main, directory],
    surroundings,
  );
  const exited = new Promise((resolve) => child.once('close', resolve));
  const { grpc: address, http: adminUrl } = await addressesOf(child);
  const client = await connect(address, { adminUrl, insecure: true });
  return {
    options: { address, adminUrl, insecure: true },
    client,
    databaseUrl: async () =>
      options.env?.QUEUETI_DB_URL ??
      (await promisify(execFile)(process.execPath, [main, 'db-url'], surroundings)).stdout.trim(),
    skipDelays: (topic) => skipDelays(client.admin(), topic),
    drained: (topic, patience) => waitUntilDrained(client.admin(), topic, patience),
    async stop() {
      await client.close();
      child.kill('SIGTERM');
      await exited;
    },
  };
}

function findBroker(): string {
  const load = createRequire(join(process.cwd(), 'package.json'));
  let manifest: string;
  try {
    manifest = load.resolve('queueti-nest/package.json');
  } catch (cause) {
    throw new Error('startTestBroker() needs the package queueti-nest: install it as a dev dependency', {
      cause,
    });
  }
  return join(dirname(manifest), (load(manifest) as { bin: { queueti: string } }).bin.queueti);
}

function addressesOf(child: ChildProcessWithoutNullStreams): Promise<{ grpc: string; http: string }> {
  const log: string[] = [];
  return new Promise((resolve, reject) => {
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on('line', (line) => {
        if (log.push(line) > LOG_LINES_KEPT) log.shift();
        if (line.includes(' is ready"')) resolve(JSON.parse(line) as { grpc: string; http: string });
      });
    }
    const fail = (why: string): void => reject(new Error(`the test broker did not start:\n${why}`));
    child.once('error', (error) => fail(textOf(error))).once('close', () => fail(log.join('\n')));
  });
}
