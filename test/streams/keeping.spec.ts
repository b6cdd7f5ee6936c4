import { dataOf, queenApi } from '../queen/queen-api';
import { type BrokerHandle, eventually, startBroker } from '../support';

let broker: BrokerHandle;
let topics = 0;
const api = queenApi(() => broker);

beforeAll(async () => {
  broker = await startBroker();
});

const publish = (topic: string, value: number, more = {}) =>
  broker.http
    .post('/api/messages')
    .send({ topic, payload: `${value}`, ...more })
    .expect(201);

const storedIn = async (topic: string) =>
  (
    await broker.sql(
      `SELECT coalesce(sum(last_offset - first_offset + 1), 0)::integer AS count
       FROM queueti.packs WHERE topic_id = (SELECT id FROM queueti.topics WHERE name = $1)`,
      [topic],
    )
  )[0].count;

/** Acks messages as a plain consumer, and lets the reaper take what it may. */
async function consume(topic: string, count: number) {
  const { messages } = await broker.grpc.call('BatchDequeue', { topic, count });
  expect(messages).toHaveLength(count);
  for (const { id } of messages) await broker.grpc.call('Ack', { id });
  await reaped();
}

const reaped = () =>
  eventually(async () => expect(await broker.sql('SELECT FROM queueti.to_reap')).toEqual([]));

/** A stream on a topic that does not exist yet, and that REST will create. */
async function defined() {
  const topic = `source-${++topics}`;
  const define = (sources: string[]) =>
    api
      .post('/stream/define', { name: topic, source_queue_names: sources, window_grace_period_ms: 0 })
      .expect(201);
  const poll = async (consumerGroup: string) =>
    (await api.post('/stream/poll', { streamName: topic, consumerGroup, timeout: 0 })).body.window;
  const ack = ({ id, leaseId }: any, success = true) =>
    api.post('/stream/ack', { windowId: id, leaseId, success }).expect(200);
  const closeWindow = () =>
    broker.sql(
      `UPDATE queueti.packs SET created_at = '2020-01-01'
       WHERE topic_id = (SELECT id FROM queueti.topics WHERE name = $1)`,
      [topic],
    );
  await define([topic]);
  return { topic, define, poll, ack, closeWindow };
}

it('keeps acked messages until each of its groups has acked their window', async () => {
  const { topic, poll, ack, closeWindow } = await defined();
  const values = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10];
  for (const value of values) await publish(topic, value);
  await consume(topic, 7);
  await closeWindow();

  const [first, handedBack] = [await poll('first'), await poll('second')];
  expect(dataOf(first.messages)).toEqual(values);
  await ack(first);
  await ack(handedBack, false);
  await reaped();
  const second = await poll('second');
  expect(dataOf(second.messages)).toEqual(values);
  await ack(second);
  await eventually(async () => expect(await storedIn(topic)).toBe(3));
});

it('gets every value of a key', async () => {
  const { topic, poll, closeWindow } = await defined();
  for (const value of [1, 2, 3]) await publish(topic, value, { key: 'k' });
  await closeWindow();
  expect(dataOf((await poll('g')).messages)).toEqual([1, 2, 3]);
});

it('holds a source that was deleted and created again', async () => {
  const { topic, poll, closeWindow } = await defined();
  await publish(topic, 1);
  await api.remove(`/resources/queues/${topic}`).expect(200);
  await api.get(`/resources/queues/${topic}`).expect(404);
  await publish(topic, 2);
  await consume(topic, 1);
  await closeWindow();
  expect(dataOf((await poll('g')).messages)).toEqual([2]);
});

it.each(['is deleted', 'loses the source', 'seeks past them'])(
  'lets messages go when it %s',
  async (event) => {
    const { topic, define, poll, closeWindow } = await defined();
    await poll('g');
    await publish(topic, 1);
    await consume(topic, 1);
    await closeWindow();
    expect(await storedIn(topic)).toBe(1);

    const seek = { streamName: topic, consumerGroup: 'g', timestamp: '2021-01-01T00:00:00Z' };
    if (event === 'is deleted') await api.remove(`/stream/${topic}`).expect(200);
    else if (event === 'loses the source') await define(['another']);
    else await api.post('/stream/seek', seek).expect(200);
    await eventually(async () => expect(await storedIn(topic)).toBe(0));
  },
);

it('lets an idle partition go with its window cursor, unless a query has state in it', async () => {
  const { topic, poll, ack, closeWindow } = await defined();
  for (const partition of ['stateful', 'stateless']) {
    await publish(topic, 1, { partition });
    await consume(topic, 1);
  }
  const ofTopic = 'topic_id = (SELECT id FROM queueti.topics WHERE name = $1)';
  const partitions = () =>
    broker.sql(
      `SELECT id, name, public_id FROM queueti.partitions WHERE ${ofTopic} AND head > 0 ORDER BY name`,
      [topic],
    );
  const [stateful] = await partitions();
  const query = { name: topic, source_queue: topic, config_hash: 'a' };
  const { query_id } = (await broker.queen.post('/streams/v1/queries').send(query)).body;
  const state_ops = [{ type: 'upsert', key: 'k', value: 1 }];
  await broker.queen
    .post('/streams/v1/cycle')
    .send({ query_id, partition_id: stateful.public_id, state_ops });
  await closeWindow();
  await ack(await poll('g'));
  await eventually(async () => expect(await storedIn(topic)).toBe(0));

  await broker.sql(`UPDATE queueti.cursors SET last_claim_at = '2020-01-01' WHERE ${ofTopic}`, [topic]);
  await broker.sql(
    `UPDATE queueti.partitions SET created_at = '2020-01-01', last_append_at = '2020-01-01', visit_at = now() WHERE ${ofTopic}`,
    [topic],
  );
  await eventually(async () => expect(await partitions()).toEqual([stateful]));
  expect(
    await broker.sql(`SELECT partition_id FROM queueti.window_cursors WHERE ${ofTopic}`, [topic]),
  ).toEqual([{ partition_id: stateful.id }]);

  await publish(topic, 2, { partition: 'stateless' });
  await consume(topic, 1);
  await closeWindow();
  expect(dataOf((await poll('g')).messages)).toEqual([2]);
});
