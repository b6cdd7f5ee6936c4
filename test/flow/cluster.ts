import { startBroker } from '../support';
import type { TestBroker } from '../support/start-broker';

export const range = (length: number) => Array.from({ length }, (_, index) => index);
export const texts = (messages) => messages.map(({ payload }) => String(payload));

/** Two brokers with no fallback poll, so that a missed wake-up shows as a consumer left waiting. */
export async function startTwo(): Promise<[TestBroker, TestBroker]> {
  const env = { QUEUETI_QUEUE_POLL_INTERVAL: '1h' };
  const first = await startBroker({ env });
  return [first, await startBroker({ env, database: first.database })];
}

export const publish = (broker: TestBroker, topic: string, payloads: unknown[], fields = {}) =>
  broker.grpc.call('BatchEnqueue', {
    topic,
    messages: payloads.map((payload) => ({ payload: Buffer.from(String(payload)), ...fields })),
  });

export const claim = async (broker: TestBroker, topic: string, fields = {}) =>
  (await broker.grpc.call('BatchDequeue', { topic, count: 100, visibilityTimeoutSeconds: 600, ...fields }))
    .messages;

export const ack = async (broker: TestBroker, messages, consumerGroup = '') =>
  expect(
    (await broker.grpc.call('BatchAck', { consumerGroup, ids: messages.map(({ id }) => id) })).failures,
  ).toEqual([]);

export const register = (broker: TestBroker, topic: string, group: string) =>
  broker.http.post(`/api/topics/${topic}/consumer-groups`).send({ consumer_group: group }).expect(201);
