import { spawn } from 'node:child_process';
import { builtMain, cleanEnv, onCleanup, tempDir } from '../support';

export interface RunOptions {
  env?: Record<string, string>;
  /** Standard input. Null leaves it open. */
  input?: string | Buffer | null;
  nodeArgs?: string[];
}

/** Starts the built command in an empty folder. */
export function startQueueti(args: string[], { env, input = '', nodeArgs = [] }: RunOptions = {}) {
  const child = spawn(process.execPath, [...nodeArgs, builtMain(), ...args], {
    cwd: tempDir(),
    env: { ...cleanEnv(), ...env },
  });
  onCleanup(() => child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  child.stdin.on('error', () => undefined);
  if (input !== null) child.stdin.end(input);
  const ended = new Promise<typeof output & { code: number | null }>((resolve) =>
    child.once('close', (code) => resolve({ ...output, code })),
  );
  return { child, output, ended };
}

export const runQueueti = (args: string[], options?: RunOptions) => startQueueti(args, options).ended;
