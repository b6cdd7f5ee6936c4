import { type ChildProcess, spawn, type SpawnOptions } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Addresses } from '../../src/server';
import { brokerHandle, type BrokerHandle, type BrokerOptions, prepareBroker } from './broker-handle';
import { cleanEnv, ROOT } from './checkout';
import { onCleanup } from './cleanup';
import { tempDir } from './temp-dir';

export interface BrokerProcess {
  process: ChildProcess;
  /** Standard output and error so far, a line each. */
  logs: string[];
  /** Rejects, with the log, if the process ends first. */
  ready: Promise<Addresses>;
  /** The exit code, or null after a fatal signal. */
  exited: Promise<number | null>;
  stop(signal?: NodeJS.Signals): Promise<number | null>;
}

export type SpawnedBroker = BrokerHandle & BrokerProcess;

/** The global setup has built it. */
export const builtMain = () => join(ROOT, 'dist/main.js');

/** Runs any command that starts a broker. It is killed when the test file ends. */
export function launchBroker(command: string, args: string[], options: SpawnOptions): BrokerProcess {
  const child = spawn(command, args, { ...options, env: { ...cleanEnv(), ...options.env }, stdio: 'pipe' });
  const logs: string[] = [];
  const exited = new Promise<number | null>((resolve) => child.once('close', resolve));
  const ready = new Promise<Addresses>((resolve, reject) => {
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on('line', (line) => {
        logs.push(line);
        if (process.env.QUEUETI_TEST_LOG) process.stderr.write(`${line}\n`);
        if (line.includes(' is ready"')) resolve(JSON.parse(line));
      });
    }
    child.once('error', reject);
    void exited.then((code) => reject(new Error(`The broker exited with ${code}:\n${logs.join('\n')}`)));
  });
  ready.catch(() => undefined);
  const stop = (signal: NodeJS.Signals = 'SIGTERM') => {
    child.kill(signal);
    return exited;
  };
  onCleanup(() => stop('SIGKILL'));
  return { process: child, logs, ready, exited, stop };
}

/** A broker as a real process. It announces its ports at level info, so keep that level or debug. */
export async function spawnBroker(
  options: BrokerOptions & { nodeArgs?: string[] } = {},
): Promise<SpawnedBroker> {
  const main = builtMain();
  const { database, env } = await prepareBroker(options);
  const broker = launchBroker(process.execPath, [...(options.nodeArgs ?? []), main], { env, cwd: tempDir() });
  return { ...brokerHandle(await broker.ready, database), ...broker };
}
