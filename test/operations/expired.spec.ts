import { queenApi } from '../queen/queen-api';
import { configure, fill, newTopic, numbersOf, register, take } from '../queue-ti/helpers';
import { eventually, startBroker, type TestBroker } from '../support';
import { MANUAL_REAPING, operationsApi } from './operations-api';

let broker: TestBroker;
let topic: string;
const api = operationsApi(() => broker);
const takeAs = (consumerGroup: string, count = 100) => take(broker, topic, { consumerGroup, count });
const requeue = async (body?: object) => (await api.post(`/topics/${topic}/requeue-expired`, body)).requeued;
const metrics = async () => (await broker.http.get('/metrics').expect(200)).text;

async function expire() {
  await api.outlive(topic);
  await api.post('/admin/expiry-reaper/run');
}

async function expiredByGroup() {
  const { groups } = await api.get(`/topics/${topic}`);
  return Object.fromEntries(groups.map(({ name, expired }: any) => [name, expired]));
}

beforeAll(async () => {
  broker = await startBroker({ env: MANUAL_REAPING });
});
beforeEach(async () => {
  await configure(broker, (topic = newTopic()), { message_ttl_seconds: 600 });
});

it('requeues one, some and all, in order and with a fresh TTL', async () => {
  const ids = await fill(broker, topic, 5);
  await broker.http.post(`/api/messages/${ids[0]}/requeue`).expect(404);
  await expire();
  expect(await takeAs('late')).toEqual([]);
  expect(await expiredByGroup()).toEqual({ late: 5 });
  const listed = await queenApi(() => broker).get('/messages', { queue: topic, status: 'expired' });
  expect(listed.body.messages.map(({ status }: any) => status)).toEqual(Array(5).fill('expired'));

  await broker.http.post(`/api/messages/${ids[0]}/requeue`).expect(204);
  await broker.http.post(`/api/messages/${ids[0]}/requeue`).expect(404);
  expect(await requeue({ ids: ids.slice(0, 3) })).toBe(2);
  expect((await Promise.all([requeue(), requeue()])).reduce((a, b) => a + b)).toBe(2);
  expect(await api.counts(topic)).toEqual({ pending: 5 });
  const copy = await api.get(`/messages/${ids[4]}`);
  expect(Date.parse(copy.expires_at) - Date.parse(copy.created_at)).toBeCloseTo(600_000, -4);
  expect((await takeAs('late')).map(({ payload }) => Number(payload))).toEqual([0, 1, 2, 3, 4]);
});

it.each(['the reaper', 'a claim'])(
  'counts and requeues only for the groups that missed them, when %s finds them',
  async (finder) => {
    for (const group of ['done', 'half', 'none']) await register(broker, topic, group);
    await fill(broker, topic, 4);
    await api.ack(await takeAs('done'), 'done');
    const taken = await takeAs('half', 3);
    await api.ack(taken.slice(0, 2), 'half');
    await api.nack(taken.slice(2), 'later', 'half');
    await api.outlive(topic);
    if (finder === 'a claim') for (const group of ['half', 'none']) expect(await takeAs(group)).toEqual([]);
    await api.post('/admin/expiry-reaper/run');

    expect(await expiredByGroup()).toEqual({ done: 0, half: 2, none: 4 });
    await eventually(async () => {
      await api.post('/admin/expiry-reaper/run');
      const text = await metrics();
      expect(text).toContain(`queueti_expired_total{topic="${topic}"} 4\n`);
      expect(text).toContain(`queueti_group_expired{topic="${topic}",group="half"} 2\n`);
      expect(text).toContain(`queueti_queue_depth{topic="${topic}",status="expired"} 4\n`);
    });

    expect(await requeue()).toBe(4);
    const got = async (group: string) => numbersOf(await takeAs(group));
    expect([await got('done'), await got('half'), await got('none')]).toEqual([[], [2, 3], [0, 1, 2, 3]]);
    expect(await broker.sql('SELECT FROM queueti.settled_in_time')).toEqual([]);
  },
);

it('keeps a requeued dead letter for its group when it expires, too', async () => {
  await configure(broker, topic, { message_ttl_seconds: 600, max_retries: 1 });
  await register(broker, topic, 'other');
  await fill(broker, topic, 1);
  await api.nack(await takeAs('fails'), 'boom', 'fails');
  await api.post('/dead-letters/requeue', { topic });
  await expire();
  await requeue();
  expect([numbersOf(await takeAs('fails')), numbersOf(await takeAs('other'))]).toEqual([[0], [0]]);
});

it('leaves one that only a removed group missed', async () => {
  for (const group of ['done', 'gone']) await register(broker, topic, group);
  await fill(broker, topic, 1);
  await api.ack(await takeAs('done'), 'done');
  await expire();
  await broker.http.delete(`/api/topics/${topic}/consumer-groups/gone`).expect(204);
  expect([await requeue(), await takeAs('done'), await api.counts(topic)]).toEqual([0, [], { expired: 1 }]);
});
