import { queenApi } from '../queen/queen-api';
import { fill, take } from '../queue-ti/helpers';
import { startBroker, type TestBroker } from '../support';
import { blocksOf } from './blocks';

// Statistics from when each topic had one partition make two indexes look equally selective, and the planner
// takes the shallower. Long names deepen an index as much as 50,000 short ones would.

const PARTITIONS = 3000;
const ONE_CONNECTION = { QUEUETI_DB_POOL_SIZE: '1', QUEUETI_QUEUE_REAP_INTERVAL: '1h' };

let broker: TestBroker;
const api = queenApi(() => broker);

const nameOf = (n: number) => String(n).padStart(250, 'p');

const poll = (streamName: string) =>
  api.post('/stream/poll', { streamName, consumerGroup: 'g', timeout: 0 }).expect(200);

async function openWindowsOn(name: string) {
  await broker.sql(`UPDATE queueti.packs SET created_at = '2020-01-01'`);
  const window = { window_duration_ms: 1000, window_grace_period_ms: 0 };
  await api
    .post('/stream/define', { name, source_queue_names: [name], partitioned: true, ...window })
    .expect(201);
  await poll(name);
}

beforeAll(async () => {
  broker = await startBroker();
  for (const table of ['partitions', 'windows'])
    await broker.sql(`ALTER TABLE queueti.${table} SET (autovacuum_enabled = off)`);
  for (const topic of ['one', 'two']) {
    await fill(broker, topic, 1);
    await openWindowsOn(topic);
  }
  await broker.sql('ANALYZE');
  await fill(broker, 'wide', PARTITIONS, (n) => ({ partition: nameOf(n) }));
  await openWindowsOn('wide');
  await take(broker, 'wide', { count: 1 });
  await broker.stop();
  broker = await startBroker({ database: broker.database, env: ONE_CONNECTION });
});

it('creates partitions without reading the others', async () => {
  const create = () => fill(broker, 'wide', 10, (n) => ({ partition: nameOf(PARTITIONS + n) }));
  expect(await blocksOf(broker, ['partitions'], create)).toBeLessThan(1000);
});

it('finds a partition by name without reading the others', async () => {
  const find = () => take(broker, 'wide', { partition: 'missing' });
  expect(await blocksOf(broker, ['partitions'], find)).toBeLessThan(50);
});

it('leases a window without reading the others', async () => {
  expect(await blocksOf(broker, ['windows'], () => poll('wide'))).toBeLessThan(50);
});
