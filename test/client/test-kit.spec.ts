import { execFile } from 'node:child_process';
import { chmodSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { TypedMessage } from '../../clients/node/src';
import { testMessage } from '../../clients/node/src/testing';
import { cleanEnv, eventually, ROOT, tempDir } from '../support';

const CLIENT = { 'queueti-nest-client': join(ROOT, 'clients/node') };
const BOTH = { ...CLIENT, 'queueti-nest': ROOT };

/** Runs an ES module in a project that has these packages, and gives the JSON that it prints. */
async function runInProject(packages: Record<string, string>, program: string, env = {}) {
  const cwd = tempDir();
  mkdirSync(join(cwd, 'node_modules'));
  for (const [name, folder] of Object.entries(packages)) symlinkSync(folder, join(cwd, 'node_modules', name));
  writeFileSync(
    join(cwd, 'test.mjs'),
    `import { startTestBroker } from 'queueti-nest-client/testing';${program}`,
  );
  const { stdout } = await promisify(execFile)(process.execPath, ['test.mjs'], {
    cwd,
    env: { ...cleanEnv(), ...env },
  });
  return JSON.parse(stdout);
}

/** The broker's database runs as another user when the tests run as root. */
const openTempDir = () => {
  const folder = tempDir();
  chmodSync(folder, 0o755);
  return folder;
};
const kitFolders = (folder: string) => readdirSync(folder).filter((name) => name.startsWith('queueti-kit-'));

it.concurrent(
  "runs a real broker, apart from the developer's own, and waits until a topic has drained",
  async () => {
    const TMPDIR = openTempDir();
    const result = await runInProject(
      BOTH,
      `const broker = await startTestBroker({ env: { QUEUETI_QUEUE_MAX_RETRIES: '2' } });
     const why = (topic, group) => broker.drained(topic, { group, timeoutMs: 0 }).catch((error) => error.message);
     const mail = broker.client.topic('mail');
     await mail.ensure({ groups: ['sender', 'idle'] });
     await mail.publishBatch([{ data: 'good' }, { data: 'bad' }]);
     const seen = [];
     void mail.consume(({ data }) => { seen.push(data); if (data === 'bad') throw new Error('no'); }, { group: 'sender' });
     await broker.drained('mail', { group: 'sender', timeoutMs: 60000 });
     const obstacles = [await why('mail'), await why('mail', 'other'), await why('male')];
     void mail.consume(() => undefined, { group: 'idle' });
     await broker.drained('mail', { timeoutMs: 60000 });
     await broker.stop();
     console.log(JSON.stringify({ seen, obstacles }));`,
      { TMPDIR, QUEUETI_DB_URL: 'postgres://127.0.0.1:1/own' },
    );
    expect(result).toEqual({
      seen: ['good', 'bad', 'bad'],
      obstacles: [
        expect.stringContaining('group "idle" has 2 pending'),
        expect.stringContaining('no group "other"'),
        expect.stringContaining('no such topic'),
      ],
    });
    expect(kitFolders(TMPDIR)).toEqual([]);
  },
);

it.concurrent(
  'waits for a publish by SQL, but for a delayed message only once its delay is skipped',
  async () => {
    const result = await runInProject(
      { ...BOTH, pg: join(ROOT, 'node_modules/pg') },
      `import pg from 'pg';
     const broker = await startTestBroker();
     const db = new pg.Pool({ connectionString: await broker.databaseUrl() });
     const [mail, seen] = [broker.client.topic('mail'), []];
     const drained = () => broker.drained('mail', { timeoutMs: 60000 }).then(() => seen.push('drained'));
     void mail.consume(({ data }) => void seen.push(data));
     await mail.publish('later', { db, delayMs: 86400000 });
     for (const data of ['first', 'second']) {
       await mail.publish(data, { db });
       await drained();
     }
     await broker.skipDelays('mail');
     await drained();
     await db.end();
     await broker.stop();
     console.log(JSON.stringify(seen));`,
      { TMPDIR: openTempDir() },
    );
    expect(result).toEqual(['first', 'drained', 'second', 'drained', 'later', 'drained']);
  },
);

it.concurrent("retries at once when a test clears the application's retry delay", async () => {
  const attempts = await runInProject(
    BOTH,
    `const broker = await startTestBroker();
     const [mail, attempts] = [broker.client.topic('mail'), []];
     await mail.ensure({ retry_delay_ms: 3600000, retry_delay_max_ms: 7200000 });
     await mail.ensure({ retry_delay_ms: 0, retry_delay_max_ms: 0 });
     void mail.consume(({ retryCount }) => { attempts.push(retryCount); throw new Error('no'); });
     await mail.publish(1);
     await broker.drained('mail', { timeoutMs: 60000 });
     await broker.stop();
     console.log(JSON.stringify(attempts));`,
    { TMPDIR: openTempDir() },
  );
  expect(attempts).toEqual([0, 1, 2]);
});

it.concurrent('leaves nothing behind when the test exits without stopping it', async () => {
  const TMPDIR = openTempDir();
  const program = 'console.log(JSON.stringify((await startTestBroker()).options)); process.exit(0);';
  const { adminUrl } = await runInProject(BOTH, program, { TMPDIR });
  await eventually(() => expect(kitFolders(TMPDIR)).toEqual([]));
  await expect(fetch(adminUrl)).rejects.toThrow('fetch failed');
});

it('says why a broker cannot start', async () => {
  const program = `await startTestBroker({ env: { QUEUETI_QUEUE_MAX_RETRIES: 'many' } })
    .catch((error) => console.log(JSON.stringify(error.message)));`;
  expect(await runInProject(CLIENT, program)).toContain('needs the package queueti-nest');
  expect(await runInProject(BOTH, program)).toMatch(/did not start.*queue\.max_retries/s);
});

it('makes a message for a handler, which records how it was settled', async () => {
  const handler = async ({ data, retryCount, nack, ack }: TypedMessage<{ id: number }>) => {
    await nack(`order ${data.id}`, { retryAfterMs: 1000 * retryCount });
    await ack();
  };
  const message = testMessage({ id: 7 }, { retryCount: 2 });
  await handler(message);
  expect(String(message.payload)).toBe('{"id":7}');
  expect(message.settlement).toEqual({ action: 'nack', reason: 'order 7', retryAfterMs: 2000 });
});
