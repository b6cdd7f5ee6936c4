import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startPostgres } from '../../src/database/embedded/postgres-server';

export const run = globalThis as { stopPostgres?: () => Promise<void> };

/** One PostgreSQL for the whole run, unless QUEUETI_TEST_DB_URL names one. */
export default async function globalSetup() {
  // Even a broker in the test's own process runs its schema checks from dist/.
  execFileSync(process.execPath, [join(__dirname, '../../scripts/build.mjs')], { stdio: 'inherit' });
  if (process.env.QUEUETI_TEST_DB_URL) return;
  const directory = mkdtempSync(join(tmpdir(), 'queueti-test-'));
  const parameters = { max_connections: '300', shared_buffers: '128MB', fsync: 'off' };
  const postgres = await startPostgres({ directory, parameters });
  process.env.QUEUETI_TEST_DB_URL = postgres.url;
  run.stopPostgres = async () => {
    await postgres.stop('immediate');
    rmSync(directory, { recursive: true, force: true });
  };
}
