import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync } from 'node:fs';
import { totalmem } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { StartupError } from '../../config/startup-error';
import { ClusterFolder, isDiskFull } from './cluster-folder';
import { freePort } from './free-port';

export interface PostgresOptions {
  /** Created if missing. The cluster is its subfolder postgres/. */
  readonly directory: string;
  /** The folder with `initdb` and `postgres`. By default, those installed with the broker. */
  readonly binaries?: string;
  readonly port?: number;
  /** Server parameters, over the defaults here. */
  readonly parameters?: Readonly<Record<string, string>>;
}

export interface PostgresAddress {
  readonly host: string;
  readonly port: number;
  readonly user: string;
  readonly password: string;
  readonly name: string;
}

export interface PostgresServer {
  readonly address: PostgresAddress;
  readonly url: string;
  readonly pid: number;
  readonly exited: Promise<void>;
  /** `immediate` skips the checkpoint, as a crash does. */
  stop(mode?: 'fast' | 'immediate'): Promise<void>;
}

const HOST = '127.0.0.1';
const POLL_MS = 25;
const ORPHAN_WAIT_MS = 3000;
const PREDECESSOR_WAIT_MS = 60_000;
const PASSING_OBSTACLE = /lock file .* already exists|shared memory block .* still in use|could not bind/;

/** Runs PostgreSQL on loopback, for no longer than this process lives. */
export async function startPostgres(options: PostgresOptions): Promise<PostgresServer> {
  const folder = new ClusterFolder(options.directory, options.binaries);
  await folder.prepare();
  const startedAt = Date.now();
  for (;;) {
    folder.removeStaleLock();
    const server = await launch(folder, options.port ?? (await freePort()), options.parameters);
    if (server) return server;
    const log = folder.endOfLog();
    const waitedMs = Date.now() - startedAt;
    const holder = folder.lockHolder();
    // After a kill -9 of the broker, its server takes a moment to notice, and then to shut down.
    if (holder?.ready && waitedMs > ORPHAN_WAIT_MS) {
      throw new StartupError(
        `data_dir ${options.directory} is in use by another broker's PostgreSQL (process ${holder.pid}): ` +
          'stop that, or change data_dir',
      );
    }
    if (waitedMs > PREDECESSOR_WAIT_MS || !PASSING_OBSTACLE.test(log)) {
      const cause = isDiskFull(options.directory) ? ', as its disk is full' : '';
      throw new StartupError(
        `The embedded PostgreSQL in ${options.directory} did not start${cause}:\n${log}`,
      );
    }
    await sleep(10 * POLL_MS);
  }
}

/** The server that another process runs in this folder, if any. It is not ours to stop. */
export function runningPostgres(
  options: PostgresOptions,
): Pick<PostgresServer, 'address' | 'stop'> | undefined {
  const folder = new ClusterFolder(options.directory, options.binaries);
  const holder = folder.lockHolder();
  if (!holder?.ready || !isAlive(holder.pid)) return undefined;
  return { address: addressOf(folder, holder.port), stop: () => Promise.resolve() };
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

function addressOf({ password }: ClusterFolder, port: number): PostgresAddress {
  return { host: HOST, port, user: 'postgres', password, name: 'queueti' };
}

async function launch(
  folder: ClusterFolder,
  port: number,
  overrides: PostgresOptions['parameters'],
): Promise<PostgresServer | undefined> {
  const { file, args, options } = folder.command('postgres');
  const parameters = Object.entries({ ...defaultParameters(), port, ...overrides });
  const flags = parameters.flatMap(([name, value]) => ['-c', `${name}=${value}`]);
  const log = folder.openLog();
  // Detached, so that Ctrl-C reaches only the broker, which finishes its calls first.
  const child = spawn(file, [...args, ...flags], { ...options, detached: true, stdio: ['ignore', log, log] });
  closeSync(log);
  const exited = new Promise<void>((resolve) => child.once('close', () => resolve()));
  const pid = await new Promise<number>((resolve, reject) => {
    child.on('error', reject).once('spawn', () => resolve(child.pid as number));
  });
  stopWhenOrphaned(child);

  while (!isReady(folder, pid)) {
    if (child.exitCode !== null || child.signalCode !== null) return undefined;
    await sleep(POLL_MS);
  }
  const address = addressOf(folder, port);
  return {
    address,
    url: `postgres://postgres:${address.password}@${HOST}:${port}/queueti?sslmode=disable`,
    pid,
    exited,
    stop(mode = 'fast') {
      child.kill(mode === 'fast' ? 'SIGINT' : 'SIGQUIT');
      return exited;
    },
  };
}

function defaultParameters(): Record<string, string> {
  const memoryMiB = Math.min(totalmem(), process.constrainedMemory() || Infinity) / 2 ** 20;
  return {
    listen_addresses: HOST,
    unix_socket_directories: '',
    shared_buffers: `${Math.round(Math.min(1024, Math.max(32, memoryMiB / 8)))}MB`,
    max_wal_size: '4GB',
    // A container's /dev/shm is often too small for the default.
    ...(process.platform === 'linux' && { dynamic_shared_memory_type: 'sysv' }),
    autovacuum_naptime: '10s',
    jit: 'off',
    log_checkpoints: 'off',
    log_error_verbosity: 'terse',
    log_min_error_statement: 'panic',
  };
}

function isReady(folder: ClusterFolder, pid: number): boolean {
  const holder = folder.lockHolder();
  return holder?.pid === pid && holder.ready;
}

/** However this process ends, its end of the pipe closes, and the shell then stops the server. */
function stopWhenOrphaned(server: ChildProcess): void {
  const watchdog = spawn('/bin/sh', ['-c', 'read -r _; kill -INT "$0"', String(server.pid)], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  watchdog.on('error', () => undefined);
  server.once('exit', () => watchdog.kill('SIGKILL'));
}
