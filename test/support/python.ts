import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

const run = promisify(execFile);
const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'queueti-test');

/**
 * The interpreter of a cached virtual environment with these pinned requirements. The environment is
 * moved into place when complete, so run its tools as `python -m tool`.
 */
export async function pythonWith(requirements: string[]): Promise<string> {
  const hash = createHash('sha256').update(requirements.toSorted().join()).digest('hex').slice(0, 16);
  const venv = join(CACHE, `venv-${hash}`);
  const python = join(venv, 'bin/python');
  if (existsSync(python)) return python;
  mkdirSync(CACHE, { recursive: true });
  const draft = mkdtempSync(`${venv}-`);
  try {
    await run('python3', ['-m', 'venv', draft]);
    await run(join(draft, 'bin/python'), ['-m', 'pip', 'install', '--quiet', ...requirements]);
    if (!existsSync(python)) {
      rmSync(venv, { recursive: true, force: true });
      renameSync(draft, venv);
    }
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return python;
}
