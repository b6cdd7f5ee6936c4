import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { JwtService } from '@nestjs/jwt';
import { ROOT, startBroker, type TestBroker } from '../support';
import { ACCESS_TABLE, type Right } from './access-table';
import { ADMIN, AUTH_ENV, bearer, createUser, JWT_SECRET } from './accounts';
import { GROUP, Scene } from './scene';
import { send } from './send-row';

type Headers = Record<string, string>;

const USERS: Record<string, { grants: string[]; rights: Right[] }> = {
  'no grant': { grants: [], rights: [] },
  elsewhere: {
    grants: ['read elsewhere.*', 'write elsewhere.*', 'admin elsewhere.*', `consume elsewhere.* ${GROUP}`],
    rights: [],
  },
  reader: { grants: ['read secret.*'], rights: ['read'] },
  'group member': { grants: [`consume secret.* ${GROUP}`], rights: ['consume'] },
  publisher: { grants: ['publish secret.*'], rights: ['publish'] },
  writer: { grants: ['write secret.*'], rights: ['publish', 'write', 'consume'] },
  'writer in another group': {
    grants: ['write secret.*', 'consume secret.* others'],
    rights: ['publish', 'write'],
  },
  'topic admin': { grants: ['admin secret.*'], rights: ['admin'] },
};

let broker: TestBroker;
let strangers: Record<string, Headers>;
const headersOf: Record<string, Headers> = { admin: ADMIN };

/** Every route that the server has, except Swagger's own pages. */
function servedRoutes(): string[] {
  const layers: any[] = broker.app.getHttpAdapter().getInstance().router.stack;
  return layers
    .flatMap(({ route }) => (route && !route.path.startsWith('/docs') ? [route] : []))
    .flatMap(({ methods, path }) => Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`));
}

beforeAll(async () => {
  broker = await startBroker({ env: AUTH_ENV });
  for (const [kind, { grants }] of Object.entries(USERS))
    headersOf[kind] = (await createUser(broker, ...grants)).headers;
  const deleted = await createUser(broker, 'read *', 'write *', 'admin *');
  await broker.http.post('/api/auth/refresh').set(deleted.headers).expect(200);
  await broker.http.delete(`/api/users/${deleted.id}`).set(ADMIN).expect(204);
  const claims = { uid: (await broker.http.get('/api/auth/status').set(ADMIN)).body.user.id, adm: true };
  strangers = {
    'no credentials': {},
    'forged token': bearer(new JwtService({ secret: 'another' }).sign(claims, { expiresIn: 900 })),
    'expired token': bearer(new JwtService({ secret: JWT_SECRET }).sign(claims, { expiresIn: -1 })),
    'deleted user': deleted.headers,
  };
});

it('has a row in access-table.ts for every route and RPC', () => {
  const proto = readFileSync(join(ROOT, 'proto/queue.proto'), 'utf8');
  const rpcs = [...proto.matchAll(/^\s*rpc (\w+)/gm)].map(([, name]) => `RPC ${name}`);
  expect([...new Set(ACCESS_TABLE.map(({ call }) => call))].sort()).toEqual(
    [...rpcs, ...servedRoutes()].sort(),
  );
});

it.each(ACCESS_TABLE)('$call needs $needs', async (row) => {
  const { needs, filtered } = row;
  const scene = await new Scene(broker).open();
  await row.prepare?.(scene);
  const isPermitted = (kind: string) =>
    !Array.isArray(needs) || kind === 'admin' || USERS[kind].rights.some((right) => needs.includes(right));
  const kinds = [...Object.keys(USERS), 'admin'];
  const [seen, expected]: Record<string, unknown>[] = [{}, {}];

  for (const [kind, headers] of Object.entries(strangers)) {
    seen[kind] = (await send(broker, row, scene, headers)).outcome;
    expected[kind] = needs === 'nothing' ? 'done' : 'unauthenticated';
  }
  for (const kind of kinds.filter((kind) => !isPermitted(kind))) {
    const { outcome, text } = await send(broker, row, scene, headersOf[kind]);
    const answeredInPart = filtered && kind === 'elsewhere';
    seen[kind] = answeredInPart ? text : outcome;
    expected[kind] = answeredInPart ? expect.not.stringMatching(/secret\.|internal error/) : 'forbidden';
  }
  if (row.body) {
    const [field] = Object.keys(row.body(scene));
    const invalid = row.call.startsWith('RPC')
      ? JSON.parse(JSON.stringify(row.body(scene)), (key, value) =>
          typeof value === 'string' && key !== 'type' ? '\0' : value,
        )
      : { ...row.body(scene), [field]: { wrong: 'type' } };
    seen['invalid field'] = (await send(broker, row, scene, ADMIN, invalid)).outcome;
    expected['invalid field'] = 'refused';
  }
  const permitted = row.endsSession ? [(await createUser(broker)).headers] : undefined;
  // The first success shows that the calls so far changed nothing. Later callers may find the work done.
  for (const [turn, kind] of kinds.filter(isPermitted).slice(0, permitted?.length).entries()) {
    seen[kind] = (await send(broker, row, scene, permitted?.[turn] ?? headersOf[kind])).outcome;
    expected[kind] = turn === 0 ? 'done' : expect.stringMatching(/done|refused/);
  }
  for (const json of row.body && !row.call.startsWith('RPC') ? ['null', '[]', '1'] : []) {
    seen[json] = (await send(broker, row, scene, ADMIN, json)).outcome;
    expected[json] = expect.not.stringMatching('broken');
  }
  expect(seen).toEqual(expected);
});

it('shows metrics only to those who may read every topic', async () => {
  const { headers } = await createUser(broker, 'read *');
  for (const door of [broker.http, broker.queen]) {
    await door
      .get('/metrics')
      .set(headersOf.reader)
      .expect(403, /no read grant on all topics/);
    await door.get('/metrics').set(headers).expect(200);
  }
});

it('asks for a grant on <topic>.dlq before dead letters, through every door', async () => {
  const scene = await new Scene(broker).open();
  await scene.addDeadLetter();
  const { topic, partitionId, transactionId } = scene;
  const outside = (await createUser(broker, `read ${topic}`, `write ${topic}`)).headers;
  const inside = (await createUser(broker, `read ${topic}.dlq`, `write ${topic}.dlq`)).headers;
  for (const [path, filter] of [
    ['/api/dead-letters?', 'topic'],
    ['/api/v1/dlq?', 'queue'],
    ['/api/v1/messages?status=dead_letter&', 'queue'],
  ]) {
    await broker.http.get(`${path}${filter}=${topic}`).set(outside).expect(403);
    expect((await broker.http.get(path).set(outside).expect(200)).text).not.toContain(topic);
    expect((await broker.http.get(path).set(inside).expect(200)).text).toContain(topic);
  }
  const retry = `/api/v1/messages/${partitionId}/${transactionId}/retry`;
  await broker.http.post(retry).set(outside).expect(403);
  await broker.http.post(retry).set(inside).expect(200);
});

it('keeps a user who is limited to named groups out of the plain group, under each of its names', async () => {
  const plain = await createUser(broker, 'consume secret.* default');
  for (const consumer_group of ['', 'default', '__QUEUE_MODE__']) {
    const dequeue = (headers: Headers) =>
      broker.http.post('/api/messages/dequeue').set(headers).send({ topic: 'secret.plain', consumer_group });
    await dequeue(headersOf['writer in another group']).expect(403);
    await dequeue(plain.headers).expect(200);
  }
});

it('describes every route in Swagger, with its replies, body and credentials', async () => {
  const { body: document } = await broker.http.get('/docs-json').expect(200);
  expect(Object.keys(document.components.securitySchemes)).toEqual(['bearer', 'basic']);
  const gaps = servedRoutes().flatMap((call) => {
    const [method, path] = call.split(' ');
    const operation = document.paths[path.replace(/[:*](\w+)/g, '{$1}')]?.[method.toLowerCase()];
    if (!operation) return [`${call}: everything`];
    const rows = ACCESS_TABLE.filter((row) => row.call === call);
    const successes = Object.entries<any>(operation.responses).filter(([code]) => code.startsWith('2'));
    const security: object[] = operation.security ?? [];
    const isOpen = security.length === 0 || security.some((scheme) => Object.keys(scheme).length === 0);
    const checks = {
      summary: operation.summary && operation.tags.length > 0,
      reply: successes.length > 0 && successes.every(([code, { content }]) => code === '204' || content),
      body: operation.requestBody || !rows.some((row) => row.body),
      credentials: isOpen === rows.some(({ needs }) => needs === 'nothing'),
      'path parameters': [...path.matchAll(/[:*](\w+)/g)].every(([, name]) =>
        operation.parameters.some((parameter: any) => parameter.name === name),
      ),
    };
    return Object.entries(checks).flatMap(([part, present]) => (present ? [] : [`${call}: ${part}`]));
  });
  expect(gaps).toEqual([]);
  const emptySchemas = Object.entries<any>(document.components.schemas).filter(
    ([, { properties }]) => properties && Object.keys(properties).length === 0,
  );
  expect(emptySchemas).toEqual([]);
});
