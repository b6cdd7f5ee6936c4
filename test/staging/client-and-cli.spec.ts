import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import pg from 'pg';
import { DataSource } from 'typeorm';
import { type Client, connect, type Message } from '../../clients/node';
import { onCleanup, ROOT, startBroker, type TestBroker } from '../support';
import { HOUR, newTopic, payloads, stagingApi } from './helpers';

let broker: TestBroker;
let client: Client;
const { take, receive, advance, promoted } = stagingApi(() => broker);

beforeAll(async () => {
  broker = await startBroker({ env: { QUEUETI_QUEUE_PROMOTE_INTERVAL: '20ms' } });
  client = await connect(broker.grpcAddress, { insecure: true, adminUrl: broker.httpUrl });
  onCleanup(() => client.close());
});

it('delays and cancels through the client', async () => {
  const [topic, producer] = [newTopic(), client.producer()];
  const id = await producer.publish(topic, 'kept', { deliverAt: new Date(Date.now() + HOUR) });
  const dropped = await client.topic(topic).publish({}, { delayMs: HOUR });
  await producer.cancel(dropped);
  await expect(producer.cancel(dropped)).rejects.toMatchObject({ code: 'NOT_FOUND' });
  await expect(producer.publish(topic, 'x', { deliverAt: new Date(NaN) })).rejects.toThrow('valid Date');
  expect(await take(topic)).toEqual([]);
  await advance(topic, HOUR);
  const seen: Message[] = [];
  await client.consumer(topic, { limit: 1 }).consume((message) => seen.push(message));
  expect(seen.map(({ originalId }) => originalId)).toEqual([id]);
});

it("publishes in a pg client's transaction, and in a TypeORM manager's", async () => {
  const [topic, producer] = [newTopic(), client.producer()];
  const db = new pg.Client(broker.database.url);
  await db.connect();
  onCleanup(() => db.end());
  for (const end of ['ROLLBACK', 'COMMIT']) {
    await db.query('BEGIN');
    await producer.publish(topic, end, { db, metadata: { a: 'b' } });
    await producer.publish(topic, 'later', { db, delayMs: HOUR });
    await db.query(end);
  }
  const id = await broker.app
    .get(DataSource)
    .transaction((manager) => client.topic(topic).publish(7, { db: manager }));
  await promoted();
  expect(await take(topic)).toMatchObject([
    { payload: 'COMMIT', metadata: { a: 'b' } },
    { payload: '7', originalId: id },
  ]);
  await advance(topic, HOUR);
  expect(payloads(await receive(topic, 1))).toEqual(['later']);
  await expect(producer.publish(topic, 'x', { db: undefined })).rejects.toThrow('db must have query');
});

it('delays, lists, cancels and schedules through the command line', async () => {
  const topic = newTopic();
  const env = { QUEUETI_URL: broker.httpUrl, QUEUETI_ADDRESS: broker.grpcAddress };
  const cli = async (...args: string[]) =>
    JSON.parse(
      (await promisify(execFile)(process.execPath, ['dist/main.js', '--json', ...args], { cwd: ROOT, env }))
        .stdout,
    );
  const [first, second, schedule] = await Promise.all([
    cli('publish', topic, 'a', '--delay', '10m'),
    cli('publish', topic, 'b', '--at', new Date(Date.now() + HOUR).toISOString()),
    cli('schedules', 'set', 'report', topic, 'c', '--cron', '@yearly', '--pause'),
  ]);
  expect(schedule).toMatchObject({ name: 'report', paused: true, payload: 'c' });
  expect(payloads((await cli('scheduled', 'list', topic)).items)).toEqual(['a', 'b']);
  await Promise.all([
    cli('cancel', first.id),
    cli('scheduled', 'deliver-now', second.id),
    cli('schedules', 'run', 'report'),
  ]);
  expect(payloads(await receive(topic, 2)).sort()).toEqual(['b', 'c']);
  await cli('schedules', 'delete', 'report');
  expect(await cli('schedules', 'list')).toEqual({ items: [] });
});
