import { ADMIN, AUTH_ENV, createUser } from '../auth/accounts';
import { configure, fill, newTopic, range, register, take } from '../queue-ti/helpers';
import { startBroker, type TestBroker } from '../support';
import { idsOf, MANUAL_REAPING, operationsApi, payloadsOf } from './operations-api';

let broker: TestBroker;
const api = operationsApi(() => broker);
const requeue = (id: string) => broker.http.post(`/api/messages/${id}/requeue`);
const deadLetters = (topic: string, query: object = {}) => api.get('/dead-letters', { topic, ...query });

// A topic with a limit of its own dead-letters; any other parks a message at its first failure.
const ENV = { ...MANUAL_REAPING, QUEUETI_QUEUE_DLQ_THRESHOLD: '0', QUEUETI_QUEUE_MAX_RETRIES: '1' };

beforeAll(async () => {
  broker = await startBroker({ env: ENV });
});

async function failAll(topic: string, error = 'boom', consumerGroup = '') {
  const messages = await take(broker, topic, { consumerGroup });
  await api.nack(messages, error, consumerGroup);
  return messages;
}

async function newStrictTopic(...groups: string[]) {
  const topic = newTopic();
  await configure(broker, topic, { max_retries: 1 });
  for (const group of groups) await register(broker, topic, group);
  return topic;
}

describe('requeue', () => {
  it("keeps key and metadata, applies the topic's settings, and can happen again", async () => {
    const topic = newTopic();
    await configure(broker, topic, { max_retries: 2, message_ttl_seconds: 600 });
    const content = { key: 'order:1', metadata: { source: 'shop' } };
    const [id] = await fill(broker, topic, 1, () => content);
    for (const error of ['first', 'second']) {
      await failAll(topic);
      await failAll(topic, error);
      const [letter] = await api.list(`${topic}.dlq`);
      expect(letter).toMatchObject({ ...content, original_topic: topic, last_error: error, retry_count: 0 });
      expect(letter).not.toHaveProperty('expires_at');

      await requeue(id).expect(204);
      const [copy] = await api.list(topic);
      expect(copy).toMatchObject({
        ...content,
        transaction_id: id,
        retry_count: 0,
        max_retries: 2,
        last_error: error,
      });
      expect(copy).not.toHaveProperty('original_topic');
      expect(Date.parse(copy.expires_at) - Date.parse(copy.created_at)).toBeCloseTo(600_000, -4);
      expect(await api.list(`${topic}.dlq`)).toEqual([]);
    }
  });

  it('works on a dead letter that ran out of attempts in the dead-letter topic', async () => {
    const topic = await newStrictTopic();
    await fill(broker, topic, 1);
    await failAll(topic);
    const [{ id }] = await failAll(`${topic}.dlq`);
    expect(await take(broker, `${topic}.dlq`)).toEqual([]);
    expect(await api.list(`${topic}.dlq`)).toMatchObject([{ id, status: 'failed' }]);
    expect((await deadLetters(topic)).items).toMatchObject([{ id }]);

    await requeue(id).expect(204);
    expect(await take(broker, topic)).toHaveLength(1);
    expect((await deadLetters(topic)).items).toEqual([]);
  });

  it('goes to the failing group only, and to none once that group is gone', async () => {
    const topic = await newStrictTopic('billing', 'audit');
    const [id] = await fill(broker, topic, 1);
    await api.ack(await take(broker, topic, { consumerGroup: 'audit' }), 'audit');
    await failAll(topic, 'declined', 'billing');
    const [letter] = (await deadLetters(topic)).items;
    expect((await api.get(`/messages/${id}`)).groups).toMatchObject([
      { group: 'audit', status: 'complete' },
      { group: 'billing', status: 'dead_lettered', last_error: 'declined', dead_letter_id: letter.id },
    ]);

    await requeue(letter.id).expect(204);
    expect((await api.get(`/topics/${topic}`)).groups).toMatchObject([{ lag: 1 }, { lag: 0 }]);
    expect(await take(broker, topic, { consumerGroup: 'audit' })).toEqual([]);
    expect(await failAll(topic, 'declined', 'billing')).toHaveLength(1);

    await broker.http.delete(`/api/topics/${topic}/consumer-groups/billing`).expect(204);
    await requeue(id).expect(422);
    expect(await take(broker, topic, { consumerGroup: 'audit' })).toEqual([]);
  });

  it('leaves a newer value of the key alone, and returns to the same partition', async () => {
    const topic = await newStrictTopic();
    const fields = { key: 'k', partition: 'lane' };
    const [old] = await fill(broker, topic, 1, () => ({ ...fields, transactionId: 'first' }));
    await failAll(topic);
    await fill(broker, topic, 1, () => ({ ...fields, payload: Buffer.from('newer') }));
    await requeue(old).expect(204);
    expect(await api.list(topic, { partition: 'lane' })).toMatchObject([
      { payload: '0', transaction_id: 'first' },
      { payload: 'newer' },
    ]);
  });

  it('makes one copy of each, however many brokers are asked at once', async () => {
    const other = await startBroker({ database: broker.database, env: ENV });
    const topic = await newStrictTopic();
    const [first] = await fill(broker, topic, 2500);
    for (let round = 0; round < 3; round++) await failAll(topic);
    const both = [broker, other, broker, other];
    const singles = await Promise.all(both.map(({ http }) => http.post(`/api/messages/${first}/requeue`)));
    expect(singles.map(({ status }) => status).sort()).toEqual([204, 404, 404, 404]);
    const bulks = await Promise.all(
      both.map(({ http }) => http.post('/api/dead-letters/requeue').send({ topic })),
    );
    expect(bulks.reduce((sum, { body }) => sum + body.requeued, 0)).toBe(2499);
    expect(await api.get(`/topics/${topic}`)).toMatchObject({ pending: 2500, dead_letters: 0 });
    expect(payloadsOf(await take(broker, topic))).toEqual(range(1000).map(String));
    await other.stop();
  });

  it('moves payloads that are too large for one step', async () => {
    const topic = await newStrictTopic();
    for (let round = 0; round < 4; round++) {
      await fill(broker, topic, 1, () => ({ payload: Buffer.alloc(3 << 20) }));
      await failAll(topic);
    }
    expect(await api.post('/dead-letters/requeue', { topic })).toEqual({ requeued: 4 });
    expect(await api.post(`/topics/${topic}/purge`)).toEqual({ deleted: 4 });
  });

  it('refuses what is not a dead letter', async () => {
    const [pending] = await fill(broker, newTopic(), 1);
    for (const id of [pending, 'nonsense', '6f1c1c0e-52f3-4b0a-9d53-0c6f4f2f7a11'])
      await requeue(id).expect(404);
  });
});

describe('a failed message', () => {
  it('is listed, and can be requeued or purged', async () => {
    const topic = newTopic();
    const ids = await fill(broker, topic, 3);
    await failAll(topic);
    expect(await api.counts(topic)).toEqual({ failed: 3 });
    await requeue(ids[0]).expect(204);
    await requeue(ids[0]).expect(404);
    expect(await api.counts(topic)).toEqual({ failed: 2, pending: 1 });
    expect(await api.post(`/topics/${topic}/requeue-failed`)).toEqual({ requeued: 2 });
    expect(payloadsOf(await failAll(topic))).toEqual(['0', '1', '2']);
    expect(await api.post(`/topics/${topic}/purge`)).toEqual({ deleted: 0 });
    expect(await api.post(`/topics/${topic}/purge`, { statuses: ['failed'] })).toEqual({ deleted: 3 });
  });

  it('is not purged as failed while another group still wants it', async () => {
    const topic = newTopic();
    for (const group of ['billing', 'audit']) await register(broker, topic, group);
    await fill(broker, topic, 1);
    await failAll(topic, 'boom', 'billing');
    expect(await api.list(topic, { group: 'billing' })).toMatchObject([{ status: 'failed' }]);
    expect(await api.post(`/topics/${topic}/purge`, { statuses: ['failed'] })).toEqual({ deleted: 0 });
  });
});

describe('the dead-letter list', () => {
  it('filters, groups by error, and discards a selection or all that match', async () => {
    const topic = await newStrictTopic('billing', 'audit');
    const ids = await fill(broker, topic, 3, (n) => ({ key: `k${n}` }));
    await failAll(topic, 'declined', 'billing');
    const audited = await take(broker, topic, { consumerGroup: 'audit' });
    await api.nack(audited.slice(0, 1), 'declined', 'audit');
    await api.nack(audited.slice(1), 'timeout', 'audit');

    expect(await deadLetters(topic, { limit: 1 })).toMatchObject({
      total: 6,
      items: [
        {
          topic,
          original_id: ids[2],
          group: 'audit',
          error: 'timeout',
          attempts: 1,
          payload: '2',
          key: 'k2',
        },
      ],
    });
    const filters = [
      { group: 'audit' },
      { error: 'declined' },
      { id: ids[0] },
      { key: 'k1', group: 'billing' },
      { partition: 'x' },
    ];
    const totals = await Promise.all(filters.map(async (filter) => (await deadLetters(topic, filter)).total));
    expect(totals).toEqual([3, 4, 2, 1, 0]);
    expect(await api.get('/dead-letters/errors', { topic })).toMatchObject({
      examined: 6,
      items: [
        { topic, error: 'declined', count: 4, groups: ['audit', 'billing'] },
        { topic, error: 'timeout', count: 2, groups: ['audit'] },
      ],
    });

    expect(await api.post('/dead-letters/discard', { topic, error: 'timeout' })).toEqual({ discarded: 2 });
    const selection = idsOf((await deadLetters(topic, { limit: 3 })).items);
    expect(await api.post('/dead-letters/discard', { ids: selection })).toEqual({ discarded: 3 });
    expect((await deadLetters(topic)).items).toMatchObject([{ original_id: ids[0], group: 'billing' }]);
  });

  it('selects those without an error by the empty one', async () => {
    const topic = await newStrictTopic();
    for (const error of ['', 'boom']) {
      await fill(broker, topic, 1);
      await failAll(topic, error);
    }
    const { items } = await api.get('/dead-letters/errors', { topic });
    for (const { error } of items)
      expect(await api.post('/dead-letters/discard', { topic, error })).toEqual({ discarded: 1 });
    expect(items).toHaveLength(2);
  });

  it.each([{}, { topik: 'orders' }, { topic: '' }, { ids: [] }, { ids: 'x' }])(
    'does not act on %j',
    async (body) => {
      await broker.http.post('/api/dead-letters/discard').send(body).expect(400);
    },
  );
});

it('shows and changes only what a user has a grant for', async () => {
  for (const topic of ['shop.orders', 'bank.loans']) {
    await configure(broker, topic, { max_retries: 1 });
    await fill(broker, topic, 1);
    await failAll(topic);
    await fill(broker, topic, 1);
  }
  const guarded = await startBroker({ database: broker.database, env: { ...ENV, ...AUTH_ENV } });
  const { headers } = await createUser(guarded, 'read shop.*', 'write shop.*', 'write bank.loans');
  const get = (path: string) => guarded.http.get(`/api${path}`).set(headers);
  const topicsIn = (rows: any[]) => rows.map((row) => row.topic ?? row.name);
  const [foreign] = (await deadLetters('bank.loans')).items;

  expect(topicsIn((await get('/stats')).body.topics)).toEqual(['shop.orders', 'shop.orders.dlq']);
  expect((await get('/topics')).body).toMatchObject({
    items: [{ name: 'shop.orders' }],
    unreadable_topics: ['bank.loans'],
  });
  expect(topicsIn((await get('/dead-letters')).body.items)).toEqual(['shop.orders']);
  expect(topicsIn((await get('/dead-letters/errors')).body.items)).toEqual(['shop.orders']);
  for (const path of [
    '/messages',
    `/messages/${foreign.id}`,
    '/topics/bank.loans',
    '/dead-letters?topic=bank.loans',
  ]) {
    await get(path).expect(403);
  }
  await guarded.http.post(`/api/messages/${foreign.original_id}/requeue`).set(headers).expect(403);
  const discard = (body: object) => guarded.http.post('/api/dead-letters/discard').send(body);
  await discard({ ids: [foreign.id] })
    .set(headers)
    .expect(200, { discarded: 0 });
  await discard({ all: true }).set(headers).expect(200, { discarded: 1 });
  await discard({ ids: [foreign.id] })
    .set(ADMIN)
    .expect(200, { discarded: 1 });
});
