import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { runQueueti } from '../cli/queueti';
import { take } from '../queue-ti/helpers';
import {
  builtMain,
  createDatabase,
  startBroker,
  tempDir,
  type TestBroker,
  type TestDatabase,
} from '../support';
import { queueTiTables } from './queue-ti-database';
import { importArgs, runImport } from './run-import';

let source: TestDatabase;
let broker: TestBroker;
const payloads = async (topic: string, consumerGroup?: string) =>
  (await take(broker, topic, { consumerGroup })).map(({ payload }) => payload.toString());

beforeAll(async () => {
  [source, broker] = await Promise.all([createDatabase(), startBroker()]);
  const { insert, message } = await queueTiTables(source);
  await insert('topic_config', { topic: 'patient', max_retries: 10 });
  await message('patient', 'x', { max_retries: 10 });
  await message('jobs', 'many attempts', { max_retries: 10 });
  await message('jobs', 'overdue', { expires_at: new Date(0) });
  await message('prices', 'old', { key: 'a' });
  await message('prices', 'same', { key: 'b' });
});

it.each([[['--dry-run']], [[]]])(
  'says which messages lose attempts or are past their TTL %j',
  async (flags) => {
    const { code, notes } = await runImport(source.url, broker.database, ...flags);
    expect([code, notes.split('\n')]).toEqual([
      0,
      [
        expect.stringContaining('jobs: 1 message(s) are past their TTL'),
        expect.stringContaining('jobs: 1 message(s) have a max_retries of 10, and get 3 attempt(s) here'),
      ],
    ]);
  },
);

it('brings the new value of a key that was overwritten after the first run, once', async () => {
  await source.sql(`UPDATE messages SET payload = 'new' WHERE key = 'a'`);
  expect(await runImport(source.url, broker.database)).toMatchObject({
    code: 0,
    notes: expect.stringContaining('prices: 1 key(s) were overwritten'),
  });
  expect(await payloads('prices')).toEqual(['old', 'same', 'new']);

  await source.sql(`UPDATE topic_config SET max_retries = 11`);
  expect(await runImport(source.url, broker.database)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('have changed in the source'),
  });
  expect(await payloads('prices')).toEqual([]);
});

it('ends with an error when a provider is missing', async () => {
  const preload = join(tempDir(), 'drop-provider.cjs');
  writeFileSync(
    preload,
    `const { ImportModule } = require(${JSON.stringify(join(dirname(builtMain()), 'import/import.module.js'))});
     const providers = Reflect.getMetadata('providers', ImportModule);
     providers.splice(providers.findIndex(({ name }) => name === 'LogRestorer'), 1);`,
  );
  const env = { QUEUETI_DB_URL: broker.database.url };
  expect(await runQueueti(importArgs(source.url), { env, nodeArgs: ['--require', preload] })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('LogRestorer'),
  });
});
