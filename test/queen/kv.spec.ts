import { AUTH_ENV, createUser } from '../auth/accounts';
import { eventually, startBroker, type TestBroker } from '../support';
import { dataOf, idsOf, queenApi } from './queen-api';

let broker: TestBroker;
let ns: string;
let namespaces = 0;
const api = queenApi(() => broker);
const ttlSeconds = 600;

const send = (...operations: object[]) =>
  api.post('/kv', { operations: operations.map((one) => ({ ns, ...one })) });
const run = async (operation: object) => (await send(operation).expect(200)).body.results[0];
const put = (key: string, value: unknown, more: object = {}) =>
  run({ op: 'put', key, value, ttlSeconds, ...more });
const get = (key: string) => run({ op: 'get', key });
const incr = (key: string, more: object = {}) => run({ op: 'incr', key, ttlSeconds, ...more });
const expire = (key: string) =>
  broker.sql(
    "UPDATE queueti.kv_entries SET expires_at = now() - interval '1 second' WHERE namespace = $1 AND key = $2",
    [ns, key],
  );

beforeAll(async () => {
  broker = await startBroker({ env: { QUEUETI_QUEUE_REAP_INTERVAL: '1h' } });
});
beforeEach(() => void (ns = `ns-${++namespaces}`));

it('gives a value back as it was written, and tells null from absent', async () => {
  const value = '{"b": 12345678901234567890, "a":"\\u0000é"}';
  await api
    .post('/kv', `{"operations":[{"op":"put","ns":"${ns}","key":"k","value":${value},"forever":true}]}`)
    .expect(200);
  expect((await send({ op: 'get', key: 'k' })).text).toContain(`"value":${value},`);
  expect(await get('k')).toMatchObject({ found: true, expiresAt: null });
  await put('k', null);
  expect(await get('k')).toMatchObject({ found: true, value: null, expiresAt: expect.any(String) });
  expect(await get('other')).toEqual({ index: 0, found: false, key: 'other', version: 0 });
});

it('writes only at the expected version, which is never used twice', async () => {
  expect(await put('k', 1, { expect: 7 })).toMatchObject({ applied: false, reason: 'absent', version: 0 });
  const { version } = await put('k', 1, { expect: 0 });
  expect(await put('k', 2, { expect: 0 })).toMatchObject({
    applied: false,
    reason: 'exists',
    value: 1,
    version,
  });
  expect(await run({ op: 'check', key: 'k', expect: version })).toMatchObject({ applied: true, version });
  expect(await run({ op: 'delete', key: 'k', expect: version + 1 })).toMatchObject({ reason: 'version' });
  expect(await run({ op: 'delete', key: 'k', expect: version })).toMatchObject({ applied: true });
  expect(await run({ op: 'delete', key: 'k' })).toMatchObject({ applied: false, reason: 'absent' });
  expect((await put('k', 3)).version).toBeGreaterThan(version);
});

it('lets one of many take a key, and counts no further than max', async () => {
  const many = (call: (at: number) => Promise<any>) =>
    Promise.all(Array.from({ length: 12 }, (_, at) => call(at)));
  const claims = await many((value) => run({ op: 'putIfAbsent', key: 'k', value, ttlSeconds }));
  expect(claims.filter(({ applied }) => applied)).toHaveLength(1);
  expect(new Set(claims.map(({ value }) => value)).size).toBe(1);

  const counted = await many(() => incr('n', { max: 5 }));
  expect(counted.flatMap(({ applied, value }) => (applied ? value : [])).sort()).toEqual([1, 2, 3, 4, 5]);
});

it('increments exactly, within its bounds and its first expiry', async () => {
  expect(await incr('n', { delta: 10, max: 5 })).toMatchObject({ applied: false, reason: 'limit' });
  expect(await get('n')).toMatchObject({ found: false });
  const { expiresAt } = await incr('n', { delta: 0.1 });
  expect(await incr('n', { delta: 0.2, ttlSeconds: 9999 })).toMatchObject({ value: 0.3, expiresAt });
  expect(await incr('n', { delta: -1, min: 0 })).toMatchObject({ reason: 'limit', value: 0.3 });
  await put('n', '1');
  expect(await incr('n')).toMatchObject({ applied: false, reason: 'type' });
  await expire('n');
  expect(await incr('n')).toMatchObject({ applied: true, value: 1 });
});

it('lists by prefix and by key, without what has expired', async () => {
  for (const key of ['a%', 'a%1', 'a%2', 'a%3', 'a%\u{10ffff}', 'ab', 'a']) await put(key, key);
  await expire('a%2');
  const first = await run({ op: 'getPrefix', prefix: 'a%', limit: 2 });
  expect(first).toMatchObject({
    rows: [{ value: 'a%' }, { value: 'a%1' }],
    truncated: true,
    nextAfter: 'a%1',
  });
  const rest = await run({ op: 'getPrefix', prefix: 'a%', after: 'a%1', limit: 2, keysOnly: true });
  expect(rest).toMatchObject({
    rows: [{ key: 'a%3' }, { key: 'a%\u{10ffff}' }],
    truncated: false,
    nextAfter: null,
  });
  expect(rest.rows[0]).not.toHaveProperty('value');
  expect(await run({ op: 'getMany', keys: ['ab', 'a%2', 'x'] })).toMatchObject({
    rows: [{ key: 'ab', value: 'ab' }],
    missing: ['a%2', 'x'],
  });
});

it('rolls a call back when a required operation is refused', async () => {
  const { version } = await put('gate', 'first');
  const operations = [
    { op: 'put', key: 'k', value: 1, ttlSeconds },
    { op: 'check', key: 'gate', expect: 0, required: true },
  ];
  expect((await send(...operations).expect(409)).body).toMatchObject({
    code: 'kv_precondition',
    failedIndex: 1,
    kvReason: 'exists',
    value: 'first',
    version,
  });
  expect(await get('k')).toMatchObject({ found: false });
});

it.each([
  [{ op: 'put', key: 'k', value: 1 }, /ttlSeconds and forever/],
  [{ op: 'put', key: 'k', value: 1, ttlSeconds, forever: true }, /ttlSeconds and forever/],
  [{ op: 'put', key: 'k', ttlSeconds }, /value is required/],
  [{ op: 'put', key: 'k', value: 1, ttlSeconds, expect: null }, /expect must not be null/],
  [{ op: 'incr', key: 'k', ttlSeconds, expect: 1 }, /incr takes no expect/],
  [{ op: 'check', key: 'k' }, /needs expect/],
  [{ op: 'get', key: 'k', ns: 'no spaces' }, /namespace/],
  [{ op: 'get', key: 'é'.repeat(257) }, /512 bytes/],
  [{ op: 'getPrefix', prefix: '' }, /prefix is required/],
  [{ op: 'toString' }, /op must be/],
])('refuses %j', async (operation, cause) => {
  const { body } = await send({ op: 'incr', key: 'n', ttlSeconds }, operation).expect(400);
  expect(body).toMatchObject({ code: 'kv_bad_request', error: expect.stringMatching(cause) });
  expect(await get('n')).toMatchObject({ found: false });
});

describe('in a transaction', () => {
  const once = (key: string) => ({ op: 'putIfAbsent', ns, key, value: true, ttlSeconds, required: true });

  it('lets one of many commit through a gate', async () => {
    const queue = await api.queue();
    const body = {
      operations: [{ type: 'push', items: [{ queue, payload: { value: 1 } }] }],
      kv: [once('k')],
    };
    const replies = await Promise.all(
      Array.from({ length: 8 }, () => api.post('/transaction', body).expect(200)),
    );
    const [won, ...lost] = replies.map((reply) => reply.body).sort((a, b) => b.success - a.success);
    expect(won.results).toMatchObject([{ type: 'push' }, { index: 1, type: 'kv', applied: true }]);
    for (const one of lost) {
      expect(one).toMatchObject({
        success: false,
        reason: 'kv_precondition',
        failedIndex: 1,
        kvReason: 'exists',
      });
    }
    expect(dataOf(await api.pop(queue))).toEqual([{ value: 1 }]);
  });

  it('shares the fate of its acks', async () => {
    const queue = await api.queue({ retryLimit: 0 });
    await api.push(queue, [1]);
    const [message] = await api.pop(queue);
    const operations = [{ type: 'ack', ...idsOf(message), status: 'failed', error: { value: 'why' } }];
    await put('taken', 1);
    await api.post('/transaction', { operations, kv: [once('taken')] }).expect(200, /kv_precondition/);
    await api.post('/transaction', { operations, kv: [once('first')] }).expect(200, /"success":true/);
    await api.post('/transaction', { operations, kv: [once('second')] }).expect(409);
    expect(await run({ op: 'getMany', keys: ['first', 'second'] })).toMatchObject({ missing: ['second'] });
    expect((await api.dlq(queue)).messages).toMatchObject([{ errorMessage: '{"value":"why"}' }]);
    await api.post('/transaction', { kv: [{ op: 'getPrefix', ns, prefix: 'f' }] }).expect(400);
  });
});

it('holds a namespace to its limits and grants, and frees what expires', async () => {
  const env = {
    QUEUETI_LIMITS_KV_KEYS: '2',
    QUEUETI_LIMITS_KV_VALUE_BYTES: '10',
    QUEUETI_QUEUE_REAP_INTERVAL: '20ms',
  };
  const strict = await startBroker({ env: { ...AUTH_ENV, ...env } });
  const { post } = queenApi(() => strict, (await createUser(strict, 'write app.*')).headers);
  const write = (space: string, keys: string[], value: unknown = 1) =>
    post('/kv', { operations: keys.map((key) => ({ op: 'put', ns: space, key, value, ttlSeconds })) });

  await write('other', ['a']).expect(403, /no write grant on namespace/);
  await post('/kv', { operations: [{ op: 'get', ns: 'app.a', key: 'a' }] }).expect(403);
  await post('/transaction', { kv: [{ op: 'delete', ns: 'other', key: 'a' }] }).expect(403);
  await write('app.a', ['a'], 'far too long').expect(413, /kv_value_bytes/);
  await write('app.a', ['x', 'y', 'z']).expect(409, /kv_keys/);
  await write('app.a', ['a', 'b', 'a']).expect(200);
  await write('app.a', ['c']).expect(409);
  await write('app.b', ['c']).expect(200);

  await strict.sql('UPDATE queueti.kv_entries SET expires_at = now()');
  await eventually(async () => expect(await strict.sql('SELECT FROM queueti.kv_stripes')).toEqual([]));
  await write('app.a', ['c', 'd']).expect(200);
});

describe('a caller without read', () => {
  let writer: typeof api;
  let reader: typeof api;
  const secret = { op: 'put', key: 'k', value: { owner: 'secret' }, ttlSeconds };
  const first = async (caller: typeof api, path: string, operation: object) =>
    (await caller.post(path, { operations: [operation] }).expect(200)).body.results[0];

  beforeAll(async () => {
    const strict = await startBroker({ env: AUTH_ENV });
    writer = queenApi(() => strict, (await createUser(strict, 'write *', 'read open')).headers);
    reader = queenApi(() => strict, (await createUser(strict, 'read *')).headers);
  });

  it.each([
    { op: 'check', expect: 0 },
    { op: 'check', expect: 2 ** 50 },
    { op: 'put', value: 1, expect: 2 ** 50, ttlSeconds },
    { op: 'putIfAbsent', value: 1, ttlSeconds },
    { op: 'incr', ttlSeconds },
    { op: 'delete', expect: 0 },
  ])('learns no value from a refused %j', async (refused) => {
    for (const space of [ns, 'queen-locks', 'open']) {
      const { version } = await first(writer, '/kv', { ...secret, ns: space });
      for (const required of [false, true]) {
        const operations = [{ ...refused, ns: space, key: 'k', required }];
        for (const { body, text } of [
          await writer.post('/kv', { operations }),
          await writer.post('/transaction', { kv: operations }),
        ]) {
          expect(required ? body : body.results[0]).toMatchObject({ reason: expect.any(String), version });
          expect(text.includes('secret')).toBe(space === 'open');
        }
      }
    }
  });

  it('learns none from a check that holds, and sees its own writes', async () => {
    const { version, value } = await first(writer, '/kv', { ...secret, ns });
    expect(value).toEqual(secret.value);
    const check = { op: 'check', ns, key: 'k', expect: version };
    expect(await first(writer, '/kv', check)).not.toHaveProperty('value');
    expect(await first(reader, '/kv', check)).toMatchObject({ applied: true, value });

    const count = { op: 'incr', ns, key: 'n', max: 1, ttlSeconds };
    expect(await first(writer, '/kv', count)).toMatchObject({ applied: true, value: 1 });
    expect(await first(writer, '/kv', count)).not.toHaveProperty('value');
  });

  it('can tell from a lost guard that the lock is still its own', async () => {
    const lock = { name: 'job', owner: 'me', ttlSeconds };
    const { token, guard } = await first(writer, '/locks', { op: 'acquire', ...lock });
    const commit = async () => (await writer.post('/transaction', { kv: [guard] }).expect(200)).body;
    expect(await commit()).toMatchObject({ success: true });
    await first(writer, '/locks', { op: 'renew', ...lock, token });
    expect(await commit()).toMatchObject({ kvReason: 'version', value: { owner: 'me' } });

    await first(writer, '/kv', { ...secret, ns: guard.ns, key: guard.key, value: { owner: 'me', more: 1 } });
    expect((await commit()).value).toEqual({ owner: 'me' });
  });
});
