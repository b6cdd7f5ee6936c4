import { randomUUID } from 'node:crypto';
import { TopicsService } from '../../src/topics/topics.service';
import { startBroker, type TestBroker } from '../support';
import { configure, fill, newTopic, register, take } from './helpers';

const WHOLE_SECONDS = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/;

let broker: TestBroker;
let topic: string;
const post = (path: string, body?: object) => broker.http.post(`/api/messages${path}`).send(body);
const dequeue = async (body: object = {}) =>
  (await post('/dequeue', { topic, ...body }).expect(200)).body.messages;

beforeAll(async () => {
  broker = await startBroker();
});
beforeEach(() => {
  topic = newTopic();
});

test('the version is the package version', async () => {
  expect((await broker.http.get('/api/version').expect(200)).body.version).toMatch(/^\d+\.\d+\.\d+/);
});

describe('messages', () => {
  test('publish, claim and ack', async () => {
    const { id } = (await post('', { topic, payload: 'aGVsbG8=' }).expect(201)).body;
    await post('', { topic, payload: 'second', key: null, metadata: null }).expect(201);
    expect(await dequeue({ count: 0, visibility_timeout_seconds: -1 })).toEqual([
      {
        id,
        topic,
        payload: 'aGVsbG8=',
        metadata: null,
        status: 'processing',
        retry_count: 0,
        max_retries: 3,
        created_at: expect.stringMatching(WHOLE_SECONDS),
        partition: 'Default',
        priority: 0,
        receipt: expect.any(String),
      },
    ]);
    await post(`/${id}/ack`).expect(204);
    await post(`/${id}/ack`).expect(404);
  });

  test('a nack needs no body, keeps its reason, and dead-letters in the end', async () => {
    const [id] = await fill(broker, topic, 1);
    await post(`/${id}/nack`).expect(404);
    await dequeue();
    await post(`/${id}/nack`).expect(204);
    expect((await dequeue())[0]).not.toHaveProperty('last_error');
    await post(`/${id}/nack`, { error: 'second' }).expect(204);
    expect(await dequeue()).toMatchObject([{ retry_count: 2, last_error: 'second' }]);
    await post(`/${id}/nack`, { error: 'third' }).expect(204);
    expect(await dequeue({ topic: `${topic}.dlq` })).toMatchObject([
      { original_topic: topic, original_id: id, last_error: 'third', dlq_moved_at: expect.any(String) },
    ]);
  });

  test('groups, receipts, partitions and transaction ids', async () => {
    await register(broker, topic, 'g');
    const body = { topic, payload: 'x', partition: 'p', transaction_id: 't', key: 'k' };
    const { id } = (await post('', body).expect(201)).body;
    await post('', body).expect(201, { id, duplicate: true });
    expect(await dequeue({ consumer_group: 'g', partition: 'other' })).toEqual([]);
    const [first] = await dequeue({ consumer_group: 'g' });
    expect(first).toMatchObject(body);
    await post(`/${id}/nack`, { consumer_group: 'g', receipt: first.receipt, release: true }).expect(204);
    const [second] = await dequeue({ consumer_group: 'g' });
    expect(second.retry_count).toBe(0);
    await post(`/${id}/ack`, { consumer_group: 'g', receipt: first.receipt }).expect(404);
    await post(`/${id}/ack`, { consumer_group: 'g', receipt: second.receipt }).expect(204);
  });

  test('binary payloads travel as base64', async () => {
    const bytes = Buffer.from([0, 255, 254, 65]);
    const body = { topic, payload: bytes.toString('base64'), payload_encoding: 'base64' };
    for (let copy = 0; copy < 4; copy++) await post('', body).expect(201);
    expect(await take(broker, topic, { count: 1 })).toMatchObject([{ payload: bytes }]);
    expect(await dequeue({ payload_encoding: 'base64' })).toMatchObject([body]);
    expect(await dequeue()).toMatchObject([body]);
    expect(await dequeue({ payload_encoding: 'text' })).toMatchObject([{ payload: '\0\uFFFD\uFFFDA' }]);
  });

  test("metadata keeps keys that are also names of JavaScript's own", async () => {
    const json = '{"constructor":"a","toString":"b","prototype":"c","__proto__":"d","Mixed":"e"}';
    await post('', { topic, payload: 'x', metadata: JSON.parse(json) }).expect(201);
    expect(JSON.stringify((await dequeue())[0].metadata)).toBe(json);
  });

  test('a waiting dequeue gets the next message, unless its caller has gone', async () => {
    await expect(post('/dequeue', { topic, wait_ms: 60_000 }).timeout(300)).rejects.toThrow('Timeout');
    const waiting = dequeue({ wait_ms: 20_000 });
    expect(await dequeue({ wait_ms: 50 })).toEqual([]);
    const [id] = await fill(broker, topic, 1);
    expect(await waiting).toMatchObject([{ id, retry_count: 0 }]);
  });

  const valid = { topic: 'refusals', payload: 'x' };
  test.each([
    ['', {}, 400, 'topic is required'],
    ['', { ...valid, topic: '' }, 400, 'topic is required'],
    ['', { ...valid, payload: '' }, 400, 'payload is required'],
    ['', { ...valid, payload: { a: 1 } }, 400, 'payload must be a string'],
    ['', { ...valid, payload: '\ud800' }, 400, 'payload must be valid Unicode'],
    ['', { ...valid, payload: 'x'.repeat(4 * 1024 * 1024) }, 413, 'payload'],
    ['', { ...valid, payload: 'not base64!', payload_encoding: 'base64' }, 400, 'base64'],
    ['', { ...valid, payload: 'QQ==QQ==', payload_encoding: 'base64' }, 400, 'base64'],
    ['', { ...valid, payload_encoding: 'hex' }, 400, 'payload_encoding'],
    ['', { ...valid, metadata: { a: 1 } }, 400, 'metadata'],
    ['', { ...valid, metadata: ['a'] }, 400, 'metadata'],
    ['', { ...valid, key: 'a\0' }, 400, 'key'],
    ['', { ...valid, topic: 'a.dlq' }, 400, '.dlq'],
    ['/dequeue', {}, 400, 'topic is required'],
    ['/dequeue', { topic: 'refusals', count: -1 }, 400, 'count'],
    ['/dequeue', { topic: 'refusals', count: 1001 }, 400, 'count'],
    ['/dequeue', { topic: 'refusals', count: '1' }, 400, 'count must be an integer'],
    ['/dequeue', { topic: 'refusals', visibility_timeout_seconds: 1e30 }, 400, 'visibility_timeout_seconds'],
    [`/${randomUUID()}/ack`, {}, 404, 'not found'],
    ['/nonsense/nack', {}, 404, 'not found'],
    ['/nonsense/nack', { consumer_group: 7 }, 400, 'consumer_group'],
  ])('POST %s refuses case %#', async (path, body, status, text) => {
    expect((await post(path, body).expect(status)).body.error).toContain(text);
  });
});

describe('consumer groups', () => {
  test('register, list and unregister, with names that need escaping', async () => {
    const path = `/api/topics/${encodeURIComponent('order:1/50%')}/consumer-groups`;
    await broker.http.get(path).expect(200, { items: [] });
    for (const name of ['z team/1', 'a']) {
      const body = { consumer_group: name };
      await broker.http
        .post(path)
        .send(body)
        .expect(201, { ...body, topic: 'order:1/50%' });
      await broker.http.post(path).send(body).expect(409);
    }
    await take(broker, 'order:1/50%');
    await broker.http.get(path).expect(200, { items: ['z team/1', 'a'] });
    for (const name of ['z team/1', 'default']) {
      await broker.http.delete(`${path}/${encodeURIComponent(name)}`).expect(204);
      await broker.http.delete(`${path}/${encodeURIComponent(name)}`).expect(404);
    }
    await broker.http.get(path).expect(200, { items: ['a'] });
  });

  test.each([undefined, '', 7, 'x'.repeat(256), '\0'])('refuses name %#', async (name) => {
    const reply = await broker.http
      .post(`/api/topics/${topic}/consumer-groups`)
      .send({ consumer_group: name });
    expect([reply.status, reply.body.error]).toEqual([400, expect.stringContaining('consumer_group')]);
  });

  test('unregistering the last group that owes a message frees its place', async () => {
    await configure(broker, topic, { max_depth: 1 });
    await register(broker, topic, 'quick');
    await register(broker, topic, 'idle');
    const [id] = await fill(broker, topic, 1);
    await dequeue({ consumer_group: 'quick' });
    await post(`/${id}/ack`, { consumer_group: 'quick' }).expect(204);
    await post('', { topic, payload: 'x' }).expect(429);
    await broker.http.delete(`/api/topics/${topic}/consumer-groups/idle`).expect(204);
    await post('', { topic, payload: 'x' }).expect(201);
  });
});

describe('topic configs', () => {
  const listed = async () => {
    const { items } = (await broker.http.get('/api/topic-configs').expect(200)).body;
    return items.filter((config: { topic: string }) => config.topic === topic);
  };

  test("a PUT replaces queue-ti's keys and keeps ours until they are null", async () => {
    const ours = { retry_delay_ms: 10, retry_delay_max_ms: 20, visibility_timeout_seconds: 5 };
    const theirs = { max_retries: 0, message_ttl_seconds: 60, max_depth: 9, throughput_limit: 7 };
    const full = { topic, ...ours, ...theirs, replayable: true, replay_window_seconds: 30 };
    expect((await configure(broker, topic, full)).body).toEqual(full);
    expect(await listed()).toEqual([full]);

    await configure(broker, topic, { replay_window_seconds: 30, max_depth: null, retry_delay_ms: null });
    const rest = { topic, replayable: false, retry_delay_max_ms: 20, visibility_timeout_seconds: 5 };
    await broker.http.get(`/api/topic-configs/${topic}`).expect(200, rest);
  });

  test('a DELETE resets the config, and keeps messages, groups and the settings of the other API', async () => {
    const topics = broker.app.get(TopicsService);
    const [id] = await fill(broker, topic, 1);
    expect(await listed()).toEqual([]);
    await broker.http.delete(`/api/topic-configs/${topic}`).expect(404);
    await topics.update(topic, { priority: 4, keepComplete: true });
    await configure(broker, topic, { max_retries: 9 });
    await register(broker, topic, 'g');
    await broker.http.delete(`/api/topic-configs/${topic}`).expect(204);

    await broker.http.get(`/api/topic-configs/${topic}`).expect(404);
    expect(await dequeue({ consumer_group: 'g' })).toMatchObject([{ id, max_retries: 3 }]);
    expect(await topics.find(topic)).toMatchObject({ priority: 4, keepComplete: true });
  });

  test.each([
    ['max_retries', -1],
    ['max_retries', 1.5],
    ['message_ttl_seconds', -1],
    ['max_depth', 2 ** 31],
    ['throughput_limit', -1],
    ['replayable', 'yes'],
    ['visibility_timeout_seconds', 0],
  ])('refuses %s = %j', async (key, value) => {
    const reply = await broker.http.put(`/api/topic-configs/${topic}`).send({ [key]: value });
    expect([reply.status, reply.body.error]).toEqual([400, expect.stringContaining(key)]);
  });

  test('the largest values leave the topic usable', async () => {
    const keys = ['max_retries', 'message_ttl_seconds', 'max_depth', 'throughput_limit', 'retry_delay_ms'];
    const all = [...keys, 'retry_delay_max_ms', 'visibility_timeout_seconds', 'replay_window_seconds'];
    await configure(broker, topic, {
      replayable: true,
      ...Object.fromEntries(all.map((key) => [key, 2 ** 31 - 1])),
    });
    const ids = await fill(broker, topic, 2);
    expect(await dequeue({ count: 2 })).toHaveLength(2);
    await post(`/${ids[0]}/ack`).expect(204);
    await post(`/${ids[1]}/nack`).expect(204);
    expect(await dequeue()).toEqual([]);
  });

  test('a dead-letter topic takes no config', async () => {
    await broker.http.put(`/api/topic-configs/${topic}.dlq`).send({}).expect(400);
  });
});
