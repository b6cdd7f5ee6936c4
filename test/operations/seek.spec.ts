import { reapNow } from '../engine/drive-time';
import { queenApi } from '../queen/queen-api';
import { configure, fill, newTopic, numberOf, range, register, take } from '../queue-ti/helpers';
import { lockWaits, startBroker, type TestBroker } from '../support';
import { MANUAL_REAPING, operationsApi } from './operations-api';

let broker: TestBroker;
let topic: string;
const api = operationsApi(() => broker);
const queen = queenApi(() => broker);

const seek = (body: object) => broker.http.post(`/api/topics/${topic}/consumer-groups/g/seek`).send(body);
const takeAll = () => take(broker, topic, { consumerGroup: 'g' });

beforeAll(async () => {
  broker = await startBroker({ env: MANUAL_REAPING });
});
beforeEach(async () => {
  topic = newTopic();
  await register(broker, topic, 'g');
});
afterEach(async () => expect(await broker.sql('SELECT queueti.check_invariants()')).toEqual([]));

describe.each(['before', 'after'])('back over archived messages, %s the reaper has passed', (when) => {
  beforeEach(async () => {
    await configure(broker, topic, { replayable: true });
    await fill(broker, topic, 5);
    await api.ack(await takeAll(), 'g');
    if (when === 'after') await reapNow(broker, topic);
  });

  it('shows as backlog what it then delivers', async () => {
    await seek({ to: 'start' }).expect(200);
    expect(await api.get(`/topics/${topic}`)).toMatchObject({ pending: 5, lag: 5, groups: [{ lag: 5 }] });
    expect(await api.list(topic, { status: 'pending' })).toHaveLength(5);
    expect((await takeAll()).map(numberOf)).toEqual(range(5));
  });

  it('lets a purge take that backlog, and leaves the archive', async () => {
    await seek({ to: 'start' }).expect(200);
    expect(await api.post(`/topics/${topic}/purge`, {})).toEqual({ deleted: 5 });
    expect(await takeAll()).toEqual([]);
    await reapNow(broker, topic);
    expect((await api.get(`/topics/${topic}/message-log`)).items).toHaveLength(5);
  });

  it('delivers those that are past their TTL', async () => {
    await api.outlive(topic, '[1,3]');
    await seek({ to: 'start' }).expect(200);
    await api.post('/admin/expiry-reaper/run');
    expect(await api.get(`/topics/${topic}`)).toMatchObject({ expired: 0, groups: [{ lag: 5 }] });
    expect((await takeAll()).map(numberOf)).toEqual(range(5));
  });
});

it('refuses a future time, through both doors, and moves nothing', async () => {
  await fill(broker, topic, 2);
  const time = new Date(Date.now() + 3_600_000).toISOString();
  expect((await seek({ to: 'time', time }).expect(400)).body.error).toContain('future');
  for (const group of ['g', 'new']) {
    await queen.post(`/consumer-groups/${group}/queues/${topic}/seek`, { timestamp: time }).expect(400);
  }
  await fill(broker, topic, 1);
  expect(await api.get(`/topics/${topic}`)).toMatchObject({ groups: [{ name: 'g' }] });
  expect(await takeAll()).toHaveLength(3);
});

it('refuses a future start time, and changes nothing', async () => {
  await fill(broker, topic, 2);
  const subscriptionTimestamp = '2999-01-01T00:00:00Z';
  const { text } = await queen.post('/consumer-groups/g/subscription', { subscriptionTimestamp }).expect(400);
  expect(text).toContain('future');
  await fill(broker, topic, 1, () => ({ partition: 'later' }));
  expect(await takeAll()).toHaveLength(3);
});

it('refuses a partition that does not exist, through both doors', async () => {
  await fill(broker, topic, 2);
  expect((await seek({ to: 'end', partition: 'typo' }).expect(404)).body.error).toContain('typo');
  await queen.post(`/consumer-groups/g/queues/${topic}/partitions/typo/seek`).expect(404);
  expect(await takeAll()).toHaveLength(2);
});

it('spares a lease that is taken while a new start time is being set', async () => {
  await fill(broker, topic, 2);
  const gate = await broker.database.connect();
  await gate.query('BEGIN');
  await gate.query(`SELECT queueti.lock_topic(id, 'completion') FROM queueti.topics WHERE name = $1`, [
    topic,
  ]);
  const subscriptionTimestamp = '2020-01-01T00:00:00Z';
  const set = queen.post('/consumer-groups/g/subscription', { subscriptionTimestamp }).expect(200).then();
  await lockWaits(broker.database, 1);
  const [{ receipt }] = await takeAll();
  await gate.query('COMMIT');
  await set;
  const request = { topic, consumerGroup: 'g', count: 10, ackReceipt: receipt };
  expect(await broker.grpc.call('BatchDequeue', request)).toMatchObject({ acked: 2, messages: [] });
});
