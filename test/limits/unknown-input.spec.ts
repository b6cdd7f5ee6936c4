import { idsOf, queenApi } from '../queen/queen-api';
import { fill, newTopic, take } from '../queue-ti/helpers';
import { startBroker, type TestBroker } from '../support';

let broker: TestBroker;
const api = queenApi(() => broker);
const UUID = '00000000-0000-4000-8000-000000000000';

function send(route: string, body?: object) {
  const [method, path] = route.split(' ');
  return broker.http[method.toLowerCase() as 'post'](path).send(body);
}

beforeAll(async () => {
  broker = await startBroker();
});

it('refuses an unknown key and an unknown parameter on every route but the probes', async () => {
  const { paths } = (await broker.http.get('/docs-json').expect(200)).body;
  const routes = Object.entries<object>(paths)
    .filter(([path]) => !['/healthz', '/readyz'].includes(path))
    .flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method} ${path.replace(/{\w+}/g, UUID)}`),
    );
  expect(routes.length).toBeGreaterThan(100);
  const lax = [];
  for (const route of routes) {
    for (const { status, body } of [await send(`${route}?stray=1`), await send(route, { stray: 1 })]) {
      if (status !== 400 || !/^unknown \w+ "stray"/.test(body.error)) lax.push([route, status, body.error]);
    }
  }
  expect(lax).toEqual([]);
});

const item = { queue: 'q', payload: 1 };
it.each<[string, object | undefined, string, string]>([
  ['PUT /api/topic-configs/t', { maxRetries: 1 }, '"maxRetries" in the body', 'max_retries'],
  ['PATCH /api/topic-configs/t', { message_ttl: 1 }, '"message_ttl" in the body', 'message_ttl_seconds'],
  ['POST /api/messages/dequeue', { topic: 't', group: 'g' }, '"group" in the body', 'consumer_group'],
  ['GET /api/messages?topics=t', undefined, '"topics" in the query', 'topic'],
  ['GET /api/v1/pop/queue/q?group=g', undefined, '"group" in the query', 'consumerGroup'],
  ['DELETE /api/v1/queues/q/clear?partitions=p', undefined, '"partitions" in the query', 'partition'],
  ['POST /api/v1/push', { items: [item, { queue: 'q', paylod: 1 }] }, '"paylod" in items[1]', 'payload'],
  [
    'POST /api/v1/configure',
    { queue: 'q', options: { lease_time: 1 } },
    '"lease_time" in options',
    'leaseTime',
  ],
  ['POST /api/v1/ack/batch', { acknowledgments: [{ state: 'failed' }] }, 'in acknowledgments[0]', 'status'],
  [
    'POST /api/v1/transaction',
    { operations: [{ type: 'push', items: [{ ...item, transaction_id: 't' }] }] },
    '"transaction_id" in operations[0].items[0]',
    'transactionId',
  ],
  ['POST /streams/v1/cycle', { push_items: [{ queu: 'q' }] }, '"queu" in push_items[0]', 'queue'],
])('%s names the nearest known key', async (route, body, where, nearest) => {
  const { error } = (await send(route, body).expect(400)).body;
  expect(error).toContain(`${where}; the nearest known one is "${nearest}"`);
});

it('deletes nothing for a misspelt purge', async () => {
  const topic = newTopic();
  await fill(broker, topic, 2);
  const { body } = await send(`POST /api/topics/${topic}/purge`, { status: ['expired'] }).expect(400);
  expect(body.error).toContain('"statuses"');
  await send(`POST /api/topics/${topic}/purge?statuses=expired`).expect(400);
  expect(await take(broker, topic)).toHaveLength(2);
});

it('commits no part of a transaction that has a malformed one', async () => {
  const queue = await api.queue();
  const operations = [{ type: 'push', items: [{ queue, payload: 1 }] }];
  for (const key of ['kv', 'timers']) {
    const { body } = await api.post('/transaction', { operations, [key]: [{ opp: 'put' }] }).expect(400);
    expect(body.error).toContain(`${key}[0]`);
  }
  await api.post('/transaction', { operations: [{ ...operations[0], partitionId: UUID }] }).expect(400);
  expect(await api.pop(queue)).toEqual([]);

  await api.post('/transaction', { operations, kv: [], timers: [] }).expect(200);
  const popped = await api.pop(queue, { autopilot: true, conflation: false, namespace: 'n', task: 't' });
  await api
    .post('/transaction', { operations: [{ ...operations[0], type: 'ack', ...idsOf(popped[0]) }] })
    .expect(400);
});

it.each(['autoAck=yes', 'consumerGroup=g&subscriptionMode=latest', 'consumerGroup=a&consumerGroup=b'])(
  'refuses a pop with %s',
  (query) => api.get(`/pop/queue/q?${query}`).expect(400),
);

it('does not look into payloads and metadata', async () => {
  const topic = newTopic();
  await send('POST /api/messages', { Topic: topic, payload: 'x', metadata: { any: 'key' } }).expect(201);
  await api.push(topic, [{ any: { items: [{ key: 1 }] } }]);
  expect(await take(broker, topic)).toHaveLength(2);
});

it('takes back what a GET returned', async () => {
  const queue = await api.queue({ maxSize: 5 });
  await send(`PUT /api/topic-schemas/${queue}`, { schema_json: '"int"' }).expect(200);
  for (const path of [
    `/api/topic-configs/${queue}`,
    `/api/topic-schemas/${queue}`,
    '/api/admin/delete-reaper/schedule',
  ]) {
    await send(`PUT ${path}`, (await broker.http.get(path).expect(200)).body).expect(200);
  }
  await send('POST /api/users', { username: 'echo', password: 'long enough password' }).expect(201);
  const [user] = (await broker.http.get('/api/users')).body.items;
  await send(`PUT /api/users/${user.id}`, user).expect(200);

  const status = await api.get(`/status/queues/${queue}`).set('User-Agent', 'node').expect(200);
  const copy = await api.post('/configure', { queue: newTopic(), options: status.body.queue.config });
  expect(copy.body.options).toMatchObject({ maxSize: 5 });
  await api.push(queue, [1]);
  await api.post('/ack', { ...(await api.pop(queue))[0], status: 'completed' }).expect(200);
});

it("pages and searches Queen's list of queues", async () => {
  for (const queue of ['Found-1', 'found-2', 'found-3']) await api.queue({}, { queue });
  const { body } = await api.get('/resources/queues', { search: 'FOUND', offset: 1, limit: 1 }).expect(200);
  expect(body.queues).toMatchObject([{ name: 'found-2' }]);
});
