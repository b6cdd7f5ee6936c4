import { execFile } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { payloads, stagingApi } from '../../staging/helpers';
import { cleanEnv, startBroker, tempDir } from '../../support';

it('publishes in the transactions of Prisma, Drizzle, Kysely and Knex, as the docs show', async () => {
  const broker = await startBroker();
  const cwd = tempDir();
  cpSync(join(__dirname, 'orms'), cwd, { recursive: true });
  const inherited = Object.entries(cleanEnv()).filter(([name]) => !/^npm_config_.*prefix$/i.test(name));
  // `generate` would otherwise download the migration engine, which it does not use.
  const offline = { PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' };
  const env = { ...Object.fromEntries(inherited), ...offline, DATABASE_URL: broker.database.url };
  const run = (program: string, ...args: string[]) => promisify(execFile)(program, args, { cwd, env });
  await run(
    'npm',
    'install',
    '--no-audit',
    '--no-fund',
    '--prefer-offline',
    '--ignore-scripts',
    '--legacy-peer-deps',
  );
  await run(process.execPath, 'node_modules/prisma/build/index.js', 'generate');
  await run(process.execPath, 'publish.mjs');

  const { promoted, take } = stagingApi(() => broker);
  await promoted();
  expect(payloads(await take('orders'))).toEqual(['prisma', 'drizzle', 'kysely', 'knex']);
}, 300_000);
