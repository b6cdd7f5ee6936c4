import { eventually, type TestBroker } from '../support';

let topicsMade = 0;

/** A new topic that keeps results for an hour, unless the config says otherwise. */
export async function keepingTopic(broker: TestBroker, config: object = {}) {
  const topic = `kept${++topicsMade}`;
  await broker.http
    .put(`/api/topic-configs/${topic}`)
    .send({ result_ttl_seconds: 3600, retry_delay_ms: 0, ...config })
    .expect(200);
  return topic;
}

export const send = async (broker: TestBroker, topic: string, fields: object = {}): Promise<string> =>
  (
    await broker.http
      .post('/api/messages')
      .send({ topic, payload: 'x', ...fields })
      .expect(201)
  ).body.id;

/** Waits for one message. */
export async function receive(broker: TestBroker, topic: string, consumerGroup = '') {
  const { messages } = await broker.grpc.call('BatchDequeue', {
    topic,
    consumerGroup,
    count: 1,
    waitMs: 20_000,
  });
  expect(messages).toHaveLength(1);
  return messages[0];
}

/** Receives one message and acks it. */
export async function finish(broker: TestBroker, topic: string, result?: unknown, consumerGroup = '') {
  const message = await receive(broker, topic, consumerGroup);
  await broker.grpc.call('Ack', { id: message.id, consumerGroup, result: JSON.stringify(result) });
  return message;
}

export async function giveUp(broker: TestBroker, topic: string, error: string) {
  const { id } = await receive(broker, topic);
  await broker.grpc.call('Nack', { id, error, deadLetter: true });
}

export const resultOf = (broker: TestBroker, id: string, query: object = {}) =>
  broker.http.get(`/api/messages/${id}/result`).query(query);

export const rowsIn = async (broker: TestBroker, table: string, topic: string) =>
  broker.sql(
    `SELECT r.* FROM queueti.${table} r JOIN queueti.topics t ON t.id = topic_id WHERE t.name = $1`,
    [topic],
  );

/** Until every result and every new child has been looked at. */
export const followedUp = (broker: TestBroker) =>
  eventually(async () =>
    expect(
      await broker.sql(
        `SELECT 1 FROM queueti.fresh_results UNION ALL SELECT 1 FROM queueti.dependencies WHERE state = 'to_check'`,
      ),
    ).toEqual([]),
  );
