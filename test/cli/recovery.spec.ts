import { MANUAL_REAPING, operationsApi } from '../operations/operations-api';
import { configure, fill, numbersOf, register, take } from '../queue-ti/helpers';
import { startBroker, type TestBroker } from '../support';
import { runQueueti } from './queueti';

let broker: TestBroker;
const api = operationsApi(() => broker);
const queueti = (...args: string[]) => runQueueti(args, { env: { QUEUETI_URL: broker.httpUrl } });

beforeAll(async () => {
  broker = await startBroker({ env: MANUAL_REAPING });
});

it('shows expired messages and requeues them', async () => {
  await configure(broker, 'brief', { message_ttl_seconds: 600 });
  await register(broker, 'brief', 'slow');
  const [id] = await fill(broker, 'brief', 3);
  await api.outlive('brief');
  await api.post('/admin/expiry-reaper/run');
  expect((await queueti('topics', 'brief')).stdout).toMatch(/^ +slow +0 +0 +0 +0 +3 /m);
  expect((await queueti('expired', 'requeue', 'brief')).code).toBe(2);
  expect(await queueti('expired', 'requeue', 'brief', id)).toMatchObject({
    code: 0,
    stdout: 'Requeued 1 expired message\n',
  });
  expect((await queueti('expired', 'requeue', 'brief', '--all')).stdout).toBe(
    'Requeued 2 expired messages\n',
  );
  expect(await take(broker, 'brief', { consumerGroup: 'slow' })).toHaveLength(3);
});

it('searches messages and dead letters, and gives those to another group', async () => {
  await configure(broker, 'orders', { max_retries: 1 });
  await fill(broker, 'orders', 20);
  const first = await queueti('search', 'orders', '7', '-n', '1');
  expect(first.stdout).toMatch(/pending +Default .* 17$/m);
  const cursor = /--cursor (\S+)/.exec(first.stderr)![1];
  expect(await queueti('search', 'orders', '7', '--cursor', cursor)).toMatchObject({
    stdout: expect.stringMatching(/Z +7$/m),
    stderr: 'Searched 17 messages, and none is older\n',
  });

  await api.nack(await take(broker, 'orders', { consumerGroup: 'old' }), 'boom', 'old');
  const { stdout } = await queueti('search', 'orders', '13', '--dead-letters', '--json');
  expect(JSON.parse(stdout)).toMatchObject({
    items: [{ payload: '13', group: 'old' }],
    scan: { scanned: 20 },
  });
  await register(broker, 'orders', 'new');
  await queueti('dlq', 'requeue', 'orders', JSON.parse(stdout).items[0].id, '--to-group', 'new');
  expect(numbersOf(await take(broker, 'orders', { consumerGroup: 'new' }))).toEqual([13]);
});
