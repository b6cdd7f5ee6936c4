import { configure, fill, newTopic, take } from '../queue-ti/helpers';
import { eventually, startBroker, type TestBroker } from '../support';
import { queenApi } from './queen-api';

let broker: TestBroker;
const api = queenApi(() => broker);
const patch = (topic: string, body: object) => broker.http.patch(`/api/topic-configs/${topic}`).send(body);
const configOf = async (topic: string) =>
  (await broker.http.get(`/api/topic-configs/${topic}`).expect(200)).body;
const reconfigure = async (queue: string, options: object) =>
  (await api.post('/configure', { queue, options }).expect(200)).body.options;

beforeAll(async () => {
  broker = await startBroker({ env: { QUEUETI_ENCRYPTION_KEY: 'ab'.repeat(32) } });
});

describe('PATCH of a topic config', () => {
  it('registers the topic, merges, and resets a key that is null', async () => {
    const topic = newTopic();
    const first = { max_retries: 7, max_depth: 9, replayable: true, replay_window_seconds: 60 };
    await patch(topic, first).expect(200, { topic, ...first });
    await patch(topic, { retry_delay_ms: 5 }).expect(200, { topic, ...first, retry_delay_ms: 5 });
    await patch(topic, { max_retries: null, replayable: null, retry_delay_ms: null }).expect(200);
    expect(await configOf(topic)).toEqual({
      topic,
      max_depth: 9,
      replayable: false,
      replay_window_seconds: 60,
    });
    await patch(topic, { max_retries: -1 }).expect(400);
    await patch(`${topic}.dlq`, {}).expect(400);
  });

  it('keeps every one of several changes that are made at once', async () => {
    const topic = newTopic();
    const config = { max_retries: 1, max_depth: 2, message_ttl_seconds: 3, retry_delay_ms: 4 };
    await Promise.all([
      ...Object.entries(config).map(([key, value]) => patch(topic, { [key]: value }).expect(200)),
      reconfigure(topic, { leaseTime: 5 }),
    ]);
    expect(await configOf(topic)).toMatchObject({
      ...config,
      visibility_timeout_seconds: 5,
      set_by_queen: ['visibility_timeout_seconds'],
    });
  });
});

describe('a topic that both APIs configure', () => {
  const QUEENS = { message_ttl_seconds: 0, visibility_timeout_seconds: 300, max_retries: 4 };

  it.each(['push', 'configure'])('keeps what a Queen %s set through a PUT and a DELETE', async (way) => {
    const queue = newTopic();
    await (way === 'push' ? api.push(queue, [1]) : reconfigure(queue, {}));
    const { body } = await configure(broker, queue, { max_depth: 1000, max_retries: null });
    expect(body).toMatchObject({ ...QUEENS, max_depth: 1000 });
    await broker.http.delete(`/api/topic-configs/${queue}`).expect(204);
    const after = (await patch(queue, {}).expect(200)).body;
    expect([after, after.max_depth]).toEqual([expect.objectContaining(QUEENS), undefined]);
  });

  it("keeps what REST set, or left to the broker, through Queen's configure", async () => {
    const topic = newTopic();
    const config = { max_retries: 9, max_depth: 50, message_ttl_seconds: 600, retry_delay_ms: 20 };
    await configure(broker, topic, config);
    const options = await reconfigure(topic, { priority: 2 });
    expect(options).toMatchObject({ priority: 2, retryLimit: 8, maxSize: 50, leaseTime: 30 });
    expect(await configOf(topic)).toEqual({ topic, ...config, replayable: false });

    const [id] = await fill(broker, topic, 1);
    await take(broker, topic);
    await broker.grpc.call('Ack', { id });
    await eventually(() => broker.http.get(`/api/messages/${id}`).expect(404));
  });

  it('gives a setting to the API that named it last', async () => {
    const queue = await api.queue({ retryLimit: 1, leaseTime: 10 });
    await configure(broker, queue, { max_retries: 9 });
    expect(await reconfigure(queue, {})).toMatchObject({ retryLimit: 8, leaseTime: 300 });
    await reconfigure(queue, { retryLimit: -1 });
    expect((await configure(broker, queue, {})).body.max_retries).toBe(0);
    expect((await patch(queue, { max_retries: null })).body.max_retries).toBeUndefined();
  });

  it('stays encrypted until it is told false', async () => {
    const queue = await api.queue({ encryptionEnabled: true });
    await configure(broker, queue, {});
    expect(await reconfigure(queue, { leaseTime: 10 })).toMatchObject({ encryptionEnabled: true });
    await reconfigure(queue, { encryptionEnabled: false });
    expect(await reconfigure(queue, {})).toMatchObject({ encryptionEnabled: false });
  });

  it.each(['retentionSeconds', 'completedRetentionSeconds'])('reports %s as retention', async (option) => {
    const queue = newTopic();
    expect(await reconfigure(queue, { [option]: 60 })).toMatchObject({ retentionEnabled: true });
    const [{ id }] = await api.push(queue, [1]);
    expect((await api.get(`/messages/${id}`).expect(200)).text).not.toContain('"retentionEnabled":false');
    await reconfigure(queue, { [option]: 60, retentionEnabled: false });
    expect(await reconfigure(queue, {})).toMatchObject({ retentionEnabled: false, [option]: 0 });
  });
});
