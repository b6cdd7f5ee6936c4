import { ID_TO_REPLACE } from '../../src/api/http/request-examples';
import { AUTH_ENV, bearer, createUser, logIn } from '../auth/accounts';
import { eventually, startBroker, type TestBroker } from '../support';

type Method = 'get' | 'post' | 'put' | 'patch' | 'delete';
type Ids = Record<string, string>;

let broker: TestBroker;
let admin: object;
let paths: Record<string, Record<Method, any>>;

const call = (method: Method, path: string, body?: object) => broker.http[method](path).set(admin).send(body);

/** Sends a route's example as Swagger UI would, with only the ids put in. `route` is "METHOD /path". */
async function sendExample(route: string, ids: Ids = {}, example?: object) {
  const [method, template] = route.split(' ');
  const { parameters = [], requestBody } = paths[template][method.toLowerCase() as Method];
  const withIds = (key: string, value: unknown) => (value === ID_TO_REPLACE ? (ids[key] ?? value) : value);
  let path = template;
  const query: Record<string, unknown> = {};
  for (const { name, in: place, example, schema } of parameters) {
    const value = withIds(name, example ?? schema?.example ?? schema?.default);
    if (place === 'path') path = path.replace(`{${name}}`, String(value ?? ''));
    else if (value !== undefined) query[name] = value;
  }
  const body = example ?? requestBody?.content['application/json'].example;
  const sent = body && JSON.parse(JSON.stringify(body, withIds));
  const reply = await call(method.toLowerCase() as Method, path, sent).query(query);
  // Queen's routes also fail with status 200.
  if (!reply.ok || /"(success|valid|pushed)":false|"duplicate"/.test(reply.text)) {
    throw new Error(`${method} ${path} ${JSON.stringify(sent)} answered ${reply.status} ${reply.text}`);
  }
  return reply.body;
}

/** The examples' story: `orders` has a message that is held, one that waits, and the group `billing`. */
async function setUpOrders(): Promise<Ids> {
  await call('delete', '/api/topics/orders');
  await sendExample('PUT /api/topic-configs/{topic}');
  await call('post', '/api/topics/orders/consumer-groups', { consumer_group: 'billing' }).expect(201);
  await sendExample('POST /api/v1/push');
  const [{ id, transactionId, partitionId, leaseId }] = (await sendExample('GET /api/v1/pop/queue/{queue}'))
    .messages;
  return { id, transactionId, partitionId, partition_id: partitionId, leaseId };
}

/** What else the routes that match need, and the ids that it gives them. A new route may need a line. */
const NEEDS: [route: RegExp, prepare: (ids: Ids) => Promise<Ids | void>][] = [
  [
    /\/pop|dequeue/,
    async ({ id }) => void (await call('post', `/api/messages/${id}/nack`, { release: true })),
  ],
  [
    /(requeue|retry|discard)$/,
    async (ids) => void (await sendExample('POST /api/v1/messages/{partitionId}/{transactionId}/dlq', ids)),
  ],
  [/\/schedules\//, async () => void (await sendExample('PUT /api/schedules/{name}'))],
  [
    /^DELETE \/api\/messages\/|deliver-now/,
    async () =>
      (
        await call('post', '/api/messages', {
          ...paths['/api/messages'].post.requestBody.content['application/json'].example,
          delay_ms: 60_000,
        }).expect(201)
      ).body,
  ],
  [/topic-schemas/, async () => void (await sendExample('PUT /api/topic-schemas/{topic}'))],
  [
    /\/users\/\{id\}/,
    async () => {
      const { id, grantIds } = await createUser(broker, 'read nothing');
      return {
        id,
        grantId: grantIds[0],
        keyId: (await sendExample('POST /api/users/{id}/api-keys', { id })).id,
      };
    },
  ],
  [
    /^(POST|PUT) \/api\/users/,
    async () => void (await broker.sql(`UPDATE queueti.users SET username = id WHERE username = 'alice'`)),
  ],
  [/ \/streams\//, async () => ({ query_id: (await sendExample('POST /streams/v1/queries')).query_id })],
  [
    /\/stream\/(?!define)/,
    async () => {
      await call('delete', '/api/v1/stream/sales');
      const short = { window_duration_ms: 100, window_grace_period_ms: 0 };
      await call('post', '/api/v1/stream/define', {
        name: 'sales',
        source_queue_names: ['orders'],
        ...short,
      });
      await sendExample('POST /api/v1/push');
    },
  ],
  [
    /\/stream\/(ack|renew-lease)/,
    () =>
      eventually(async () => {
        const { id, leaseId } = (await sendExample('POST /api/v1/stream/poll')).window;
        return { windowId: id, leaseId };
      }),
  ],
];

beforeAll(async () => {
  broker = await startBroker({ env: AUTH_ENV });
  admin = bearer(await logIn(broker, 'admin', 'secret'));
  ({ paths } = (await broker.http.get('/docs-json').expect(200)).body);
});

it('stores a message each time that a publish example is sent', async () => {
  for (const route of ['POST /api/messages', 'POST /api/v1/push', 'POST /api/v1/transaction']) {
    await sendExample(route);
    await sendExample(route);
  }
  expect((await sendExample('GET /api/topics/{topic}')).pending).toBe(6);
});

it('answers the example of every route with success', async () => {
  // These end the session that sends the others.
  const isLast = (route: string) => Number(/auth\/(logout|password)/.test(route));
  const routes = Object.entries(paths)
    .flatMap(([path, methods]) => Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`))
    .sort((a, b) => isLast(a) - isLast(b) || a.localeCompare(b));
  const failures: string[] = [];
  let ids: Ids = {};
  let changed = true;
  for (const route of routes) {
    const [method, path] = route.split(' ');
    const examples: any[] = Object.values(
      paths[path][method.toLowerCase() as Method].requestBody?.content['application/json'].examples ?? [{}],
    );
    for (const { value } of examples) {
      try {
        if (isLast(route)) admin = bearer(await logIn(broker, 'admin', 'secret'));
        if (changed) ids = await setUpOrders();
        const needs = NEEDS.filter(([pattern]) => pattern.test(route));
        changed = method !== 'GET' || needs.length > 0;
        for (const [, prepare] of needs) Object.assign(ids, await prepare(ids));
        await sendExample(route, ids, value);
      } catch (error) {
        failures.push(`${route}: ${String(error)}`);
      }
    }
  }
  expect(failures).toEqual([]);
  expect(routes.length).toBeGreaterThan(100);
});
