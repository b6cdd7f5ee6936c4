import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from './checkout';

export const run = globalThis as { stopPostgres?: () => Promise<void> };

/** Builds the broker, and gives the run one PostgreSQL, unless QUEUETI_TEST_DB_URL names one. */
export default async function globalSetup() {
  execFileSync(process.execPath, [join(ROOT, 'scripts/build.mjs')], { stdio: 'inherit' });
  // What imports from src/ gets it from dist/, so not before the build.
  process.env.QUEUETI_TEST_DB_URL ||= await startSharedPostgres();
  const { prepareTemplate } = await import('./template-database');
  process.env.QUEUETI_TEST_TEMPLATE = await prepareTemplate(process.env.QUEUETI_TEST_DB_URL);
}

async function startSharedPostgres() {
  const { startPostgres } = await import('../../src/database/embedded/postgres-server');
  const directory = mkdtempSync(join(tmpdir(), 'queueti-test-'));
  const parameters = {
    max_connections: '300',
    shared_buffers: '128MB',
    fsync: 'off',
    full_page_writes: 'off',
  };
  const postgres = await startPostgres({ directory, parameters });
  run.stopPostgres = async () => {
    await postgres.stop('immediate');
    rmSync(directory, { recursive: true, force: true });
  };
  return postgres.url;
}
