import { status } from '@grpc/grpc-js';
import { TopicsService } from '../../src/topics/topics.service';
import { MANUAL_REAPING, operationsApi, payloadsOf } from '../operations/operations-api';
import { fill, newTopic, refusalOf, take } from '../queue-ti/helpers';
import { startBroker, type TestBroker } from '../support';
import { bringForward, reapNow } from './drive-time';

let broker: TestBroker;
let topic: string;
const api = operationsApi(() => broker);

beforeAll(async () => {
  broker = await startBroker({ env: { ...MANUAL_REAPING, QUEUETI_ENCRYPTION_KEY: '01'.repeat(32) } });
});
beforeEach(async () => {
  topic = newTopic();
  await fill(broker, topic, 2);
});

/** As if another broker had changed the topic, and its hint had been lost. */
async function changeUnannounced(assignment: string) {
  const topics = broker.app.get(TopicsService);
  const cached = await topics.find(topic);
  await broker.sql(`UPDATE queueti.topics SET ${assignment} WHERE name = $1`, [topic]);
  expect(await topics.find(topic)).toBe(cached);
}

it('archives what is acked by id or by receipt', async () => {
  const [byId, byReceipt] = [await take(broker, topic, { count: 1 }), await take(broker, topic)];
  await changeUnannounced('replayable = true');
  await api.ack(byId);
  await take(broker, topic, { ackReceipt: byReceipt[0].receipt });
  await reapNow(broker, topic);
  expect((await api.get(`/topics/${topic}/message-log`)).items).toHaveLength(2);
  expect(await api.stored(topic)).toBe(2);
});

it.each(['BatchEnqueue', 'Transact'])('encrypts what %s publishes', async (method) => {
  await changeUnannounced('encrypted = true');
  await broker.grpc.call(method, { messages: [{ topic, payload: Buffer.from('in the clear') }] });
  expect(
    await broker.sql(`SELECT FROM queueti.packs WHERE position('in the clear' IN payloads) > 0`),
  ).toEqual([]);
  expect(payloadsOf(await take(broker, topic))).toEqual(['0', '1', 'in the clear']);
});

it('counts a nack and a lapse against the attempts now in force', async () => {
  const [nacked] = await take(broker, topic);
  await changeUnannounced('max_attempts = 1');
  await api.nack([nacked]);
  await bringForward(broker, topic);
  expect(await take(broker, topic)).toEqual([]);
  expect(payloadsOf(await api.list(`${topic}.dlq`)).sort()).toEqual(['0', '1']);
});

it('refuses a publish at the depth limit now in force', async () => {
  await changeUnannounced('max_depth = 3');
  await fill(broker, topic, 1);
  expect((await refusalOf(fill(broker, topic, 1)))[0]).toBe(status.RESOURCE_EXHAUSTED);
});
