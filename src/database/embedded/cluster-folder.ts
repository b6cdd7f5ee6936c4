import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { messageOf } from '../../observability/message-of';
import { StartupError } from '../../config/startup-error';
import { type Account, majorVersionOf, postgresBinaries } from './binaries';

const NOBODY: Account = { uid: 65534, gid: 65534 };
/** A segment of WAL, without which the server can neither go on nor recover. */
const FREE_BYTES_MIN = 16 * 2 ** 20;
const LOG_BYTES_MAX = 8 * 2 ** 20;

/** The files of one embedded server: postgres/ (the cluster), postgres.password and postgres.log. */
export class ClusterFolder {
  private readonly data: string;
  private readonly lockFile: string;
  private readonly logFile: string;
  private readonly passwordFile: string;
  /** PostgreSQL refuses to run as root. */
  private readonly account = process.getuid?.() === 0 ? NOBODY : undefined;
  private readonly binaries: string;

  constructor(
    private readonly directory: string,
    binaries?: string,
  ) {
    this.binaries = binaries || postgresBinaries(this.account);
    this.data = join(directory, 'postgres');
    this.lockFile = join(this.data, 'postmaster.pid');
    this.logFile = join(directory, 'postgres.log');
    this.passwordFile = join(directory, 'postgres.password');
  }

  get password(): string {
    return fs.readFileSync(this.passwordFile, 'utf8').trim();
  }

  async prepare(): Promise<void> {
    const version = majorVersionOf(this.binaries);
    this.checkVersion(version);
    try {
      fs.mkdirSync(this.directory, { recursive: true, mode: 0o700 });
      // Before version 16, the programs return to their working folder by its full path.
      if (this.account && Number(version) < 16)
        fs.chmodSync(this.directory, fs.statSync(this.directory).mode | 0o001);
      if (!fs.existsSync(this.data)) await this.initialise();
      this.handOver(this.data);
    } catch (error) {
      throw new StartupError(`Cannot set up data_dir ${this.directory}: ${messageOf(error)}`);
    }
  }

  /** The lock file's first line is the server's process id, its fourth the port, and its eighth the state. */
  lockHolder(): { pid: number; port: number; ready: boolean } | undefined {
    const lines = readIfPresent(this.lockFile)?.split('\n');
    return (
      lines && {
        pid: Number(lines[0]),
        port: Number(lines[3]),
        ready: /^(ready|standby)/.test(lines.at(7) ?? ''),
      }
    );
  }

  /**
   * PostgreSQL believes its lock file while any process has that id, which in a restarted container
   * one often does. A killed server that nothing has reaped keeps its id too.
   */
  removeStaleLock(): void {
    const holder = this.lockHolder();
    const status = holder && readIfPresent(`/proc/${holder.pid}/stat`);
    if (status && !/^\d+ \(postgres\) [^Z]/.test(status)) fs.rmSync(this.lockFile, { force: true });
  }

  openLog(): number {
    const size = fs.statSync(this.logFile, { throwIfNoEntry: false })?.size ?? 0;
    if (size > LOG_BYTES_MAX) fs.renameSync(this.logFile, `${this.logFile}.old`);
    return fs.openSync(this.logFile, 'a', 0o600);
  }

  endOfLog(): string {
    return fs.readFileSync(this.logFile, 'utf8').trim().split('\n').slice(-6).join('\n');
  }

  /** How to run one of PostgreSQL's programs on a cluster. */
  command(program: string, data = this.data): { file: string; args: string[]; options: object } {
    // The child enters the folder before it gives up root. Naming the folder through /proc then spares
    // it the walk through parents that only root may enter.
    const path = this.account && process.platform === 'linux' ? '/proc/self/cwd' : data;
    const env = { PATH: process.env.PATH, SystemRoot: process.env.SystemRoot, LC_ALL: 'C', TZ: 'UTC' };
    return {
      file: join(this.binaries, program),
      args: ['-D', path],
      options: { cwd: data, env, ...this.account },
    };
  }

  private checkVersion(installed: string): void {
    const stored = readIfPresent(join(this.data, 'PG_VERSION'))?.trim();
    if (!stored || stored === installed) return;
    throw new StartupError(
      `data_dir ${this.directory} holds a database of PostgreSQL ${stored}, but the broker runs PostgreSQL ${installed}. ` +
        `Set postgres_bin_dir to the bin folder of PostgreSQL ${stored} to go on using it. To move the data, run ` +
        '"queueti embedded -- pg_dump -n queueti -Fc -f queueti.dump" with that setting, and then, without it and ' +
        'with a new data_dir, "queueti embedded -- pg_restore -1 -O -d queueti queueti.dump"',
    );
  }

  /** Built aside and then renamed, so that an interrupted first start leaves no half-made cluster. */
  private async initialise(): Promise<void> {
    const draft = fs.mkdtempSync(`${this.data}-new-`);
    try {
      this.handOver(draft);
      if (!fs.existsSync(this.passwordFile)) {
        fs.writeFileSync(this.passwordFile, randomBytes(24).toString('hex'), { mode: 0o600, flush: true });
      }
      await this.run('initdb', draft, ['-U', 'postgres', '-E', 'UTF8', '--locale=C', '--auth=trust']);
      // Single-user mode takes the password on its input, so no other account ever sees it in a file.
      const setUp = `ALTER ROLE postgres PASSWORD '${this.password}'\nCREATE DATABASE queueti\n`;
      await this.run('postgres', draft, ['-c', 'exit_on_error=on', 'postgres'], setUp);
      const rules = ['all', 'replication'].map((name) => `host ${name} all 127.0.0.1/32 scram-sha-256\n`);
      fs.writeFileSync(join(draft, 'pg_hba.conf'), rules.join(''), { flush: true });
      fs.renameSync(draft, this.data);
    } finally {
      fs.rmSync(draft, { recursive: true, force: true });
    }
  }

  private async run(program: string, data: string, extraArgs: string[], input?: string): Promise<void> {
    const { file, args, options } = this.command(program, data);
    const mode = input === undefined ? [] : ['--single'];
    const running = promisify(execFile)(file, [...mode, ...args, ...extraArgs], options);
    running.child.stdin?.on('error', () => undefined).end(input);
    await running;
  }

  /** A cluster that root restored from a copy must become the server's again. */
  private handOver(data: string): void {
    if (!this.account || fs.statSync(data).uid === this.account.uid) return;
    for (const path of [...fs.readdirSync(data, { recursive: true, encoding: 'utf8' }), '.']) {
      fs.lchownSync(join(data, path), this.account.uid, this.account.gid);
    }
    fs.chmodSync(data, 0o700);
  }
}

/** The server's log cannot tell, as it is on the same disk. */
export function isDiskFull(directory: string): boolean {
  try {
    const { bavail, bsize } = fs.statfsSync(directory);
    return bavail * bsize < FREE_BYTES_MIN;
  } catch {
    return false;
  }
}

function readIfPresent(file: string): string | undefined {
  try {
    return fs.readFileSync(file, 'utf8');
  } catch {
    return undefined;
  }
}
