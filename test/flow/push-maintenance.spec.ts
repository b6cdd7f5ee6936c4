import { eventually, startBroker, type TestBroker } from '../support';
import { publish, range, startTwo } from './cluster';

let a: TestBroker;
let b: TestBroker;

beforeAll(async () => {
  [a, b] = await startTwo();
});

const PATH = '/api/v1/system/maintenance';
const maintain = async (broker: TestBroker, enabled: boolean) =>
  (await broker.queen.post(PATH).send({ enabled }).expect(200)).body;
const push = async (broker: TestBroker, queue: string, payload: number) =>
  (
    await broker.queen
      .post('/api/v1/push')
      .send({ items: [{ queue, payload, partition: 'p', transactionId: `t${payload}` }] })
      .expect(201)
  ).body[0].status;
const popAll = async (broker: TestBroker, queue: string) =>
  (
    await broker.queen.get(`/api/v1/pop/queue/${queue}`).query({ batch: 1000, autoAck: true }).expect(200)
  ).body.messages.map(({ data }) => data);

async function start() {
  await maintain(a, true);
  await eventually(async () => (await b.queen.get(PATH)).body.maintenanceMode);
}

it('keeps a partition in order while it is turned off under a running producer', async () => {
  await start();
  let ending;
  for (const n of range(40)) {
    await push(n % 2 ? a : b, 'busy', n);
    if (n === 15) ending = maintain(a, false);
  }
  await ending;
  expect(await popAll(b, 'busy')).toEqual(range(40));
});

it('releases a push that a broker buffered before it heard of the end', async () => {
  await start();
  await a.sql(`UPDATE queueti.system_settings SET value = 'false' WHERE key = 'queen_maintenance'`);
  await push(b, 'late', 1);
  expect(await popAll(a, 'late')).toEqual([1]);
});

it('keeps and counts pushes, across a restart, and shows them when it ends', async () => {
  await push(a, 'kept', 0);
  await start();
  expect([
    await push(a, 'kept', 1),
    await push(b, 'kept', 2),
    await push(a, 'kept', 2),
    await push(b, 'kept', 0),
  ]).toEqual(['queued', 'queued', 'duplicate', 'duplicate']);
  expect(await popAll(b, 'kept')).toEqual([0]);
  await publish(a, 'other-door', [7]);
  expect(await popAll(b, 'other-door')).toEqual([7]);

  await Promise.all([a.stop(), b.stop()]);
  const c = await startBroker({ database: a.database });
  expect((await c.queen.get(PATH)).body).toMatchObject({ maintenanceMode: true, bufferedMessages: 2 });
  expect(await popAll(c, 'kept')).toEqual([]);
  expect(await maintain(c, false)).toMatchObject({ maintenanceMode: false, bufferedMessages: 0 });
  expect(await popAll(c, 'kept')).toEqual([1, 2]);
});
