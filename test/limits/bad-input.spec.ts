import { status } from '@grpc/grpc-js';
import fc from 'fast-check';
import { MapField, Type } from 'protobufjs';
import { ADMIN, AUTH_ENV, basic } from '../auth/accounts';
import { eventually, spawnBroker, type SpawnedBroker } from '../support';
import { oddText, SEED } from './property';
import { encode, frame, outcomeOf, PROTO, RawGrpc } from './raw-calls';

const METHODS = PROTO.lookupService('QueueService').methodsArray.map(({ name, requestType }) => [
  name,
  requestType,
]);
const EXPECTED_CODES = [
  status.OK,
  status.INVALID_ARGUMENT,
  status.NOT_FOUND,
  status.FAILED_PRECONDITION,
  status.ABORTED,
];
const payload = Buffer.from('{}');

let broker: SpawnedBroker;
let raw: RawGrpc;

beforeAll(async () => {
  broker = await spawnBroker({ env: { ...AUTH_ENV, QUEUETI_QUEUE_AUTO_REGISTER_GROUPS: 'true' } });
  raw = new RawGrpc(broker);
});

const call = (method: string, request: object) => broker.grpc.call(method, request, ADMIN);
const errorLogs = () => broker.logs.filter((line) => line.includes('"level":"ERROR"'));

async function leased(topic: string, count: number): Promise<{ id: string; receipt: string }[]> {
  await call('BatchEnqueue', { topic, messages: Array(count).fill({ payload }) });
  return (await call('BatchDequeue', { topic, count })).messages;
}

/** Mostly values that work, so that a request with one odd field gets past the checks of the others. */
function anyRequest(type: Type, usual: Record<string, unknown[] | undefined>): fc.Arbitrary<object> {
  const text = fc.oneof(
    oddText,
    fc.uuid({ version: 8 }),
    fc.constantFrom(
      '',
      'default',
      'Default',
      '.dlq',
      'odd.dlq',
      '__proto__',
      '顧'.repeat(255),
      'x'.repeat(9000),
    ),
    fc.constantFrom('ffffffff-ffff-8fff-8fff-ffffffffffff', '00000000-01ff-8fff-8fff-ffffffffffff'),
  );
  const signed = fc.constantFrom(0, -2, 3, -(2 ** 31), 2 ** 31 - 1);
  const large = fc.constantFrom(0, 1, 2 ** 32, Number.MAX_SAFE_INTEGER);
  const odd: Record<string, fc.Arbitrary<unknown>> = {
    string: text,
    bytes: fc.uint8Array(),
    bool: fc.boolean(),
    uint32: fc.constantFrom(0, 1, 1000, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1),
    sint32: signed,
    int32: signed,
    int64: fc.oneof(signed, large),
    uint64: large,
  };
  const fields = type.fieldsArray.map((field) => {
    const { name, resolvedType, repeated } = field.resolve();
    if (field instanceof MapField)
      return [name, fc.oneof(fc.constant({}), fc.dictionary(text, text, { maxKeys: 2 }))];
    const one =
      resolvedType instanceof Type
        ? anyRequest(resolvedType, usual)
        : fc.oneof(
            { weight: 3, arbitrary: fc.constantFrom(...(usual[name] ?? [repeated ? '' : undefined])) },
            { weight: name === 'waitMs' ? 0 : 1, arbitrary: odd[field.type] },
          );
    // Most messages have no parents, as no usual value makes a valid one.
    const list =
      name === 'after'
        ? fc.oneof(
            { weight: 9, arbitrary: fc.constant([]) },
            { weight: 1, arbitrary: fc.array(one, { maxLength: 1 }) },
          )
        : fc.array(one, { maxLength: 3 });
    return [name, repeated ? list : one];
  });
  return fc.record(Object.fromEntries(fields));
}

/** A stream that is still open after a moment has been accepted. */
async function statusOf(method: string, message: Buffer): Promise<number> {
  const headers = method === 'Subscribe' ? { ...ADMIN, 'grpc-timeout': '1S' } : ADMIN;
  const outcome = await raw.call(method, frame(message), headers);
  return outcome.status === status.DEADLINE_EXCEEDED ? status.OK : outcome.status;
}

it.each(METHODS)('%s answers odd values and stray bytes without an internal error', async (method, type) => {
  if (method === 'GetResult')
    await broker.http
      .patch(`/api/topic-configs/${method}`)
      .set(ADMIN)
      .send({ result_ttl_seconds: 60 })
      .expect(200);
  const held = await leased(method, 50);
  const waiting = await call('BatchEnqueue', { topic: method, messages: Array(50).fill({ payload }) });
  const ids = method === 'Cancel' ? waiting.ids : held.map(({ id }) => id);
  const receipts = [held[0].receipt];
  const usual = {
    progress: ['1'],
    namespace: ['n'],
    key: ['', 'k'],
    ttlSeconds: [60],
    topic: [method],
    payload: [payload],
    count: [1],
    id: ids,
    ids,
    receipt: receipts,
    receipts,
  };
  const requests = [
    ...fc
      .sample(anyRequest(PROTO.lookupType(type), usual), { seed: SEED, numRuns: 80 })
      .map((one) => encode(type, one)),
    ...fc.sample(fc.uint8Array(), { seed: SEED, numRuns: 20 }).map((bytes) => Buffer.from(bytes)),
  ];
  const codes = await Promise.all(requests.map((request) => statusOf(method, request)));
  expect(errorLogs()).toEqual([]);
  expect(EXPECTED_CODES).toEqual(expect.arrayContaining(codes));
  expect(codes).toContain(status.OK);
});

it('tells a subscriber that its deadline has passed while messages were on their way', async () => {
  const messages = Array(20).fill({ payload: Buffer.alloc(50_000) });
  await call('BatchEnqueue', { topic: 'unread', messages });
  const request = frame(encode('SubscribeRequest', { topic: 'unread', window: 20 }));
  const unread = raw.open('Subscribe', { ...ADMIN, 'grpc-timeout': '1S' }).end(request);
  const outcome = outcomeOf(unread);
  unread.pause();
  // This call's deadline comes after the first one's.
  await statusOf('Subscribe', encode('SubscribeRequest', { topic: 'empty' }));
  unread.resume();
  expect(await outcome).toMatchObject({ status: status.DEADLINE_EXCEEDED });
}, 20_000);

it('admits a Basic header for the right password alone, whatever characters it has', async () => {
  const passwords = fc.sample(
    fc.string({ unit: fc.constantFrom(':', ' ', 'é', '😀', '=', 'a'), minLength: 12, maxLength: 16 }),
    { seed: SEED, numRuns: 3 },
  );
  const ask = (headers: object) => broker.http.get('/api/users').set({ ...headers });
  for (const [index, password] of passwords.entries()) {
    const username = `usér${index}`;
    await broker.http.post('/api/users').set(ADMIN).send({ username, password }).expect(201);
    await ask(basic(username, password)).expect(403);
    await ask(basic(username, `${password}:`)).expect(401);
  }
  const header = fc.oneof(
    fc.string().map((text) => ({ authorization: `Basic ${text}` })),
    fc.base64String().map((text) => ({ authorization: `Bearer ${text}.${text}.` })),
    fc.tuple(oddText, oddText).map(([username, password]) => basic(username, password)),
    oddText.map((rest) => basic('admin', `secret\0${rest}`)),
  );
  for (const headers of fc.sample(header, { seed: SEED, numRuns: 24 })) await ask(headers).expect(401);
});

describe("one caller's bad input fails no other in the same commit", () => {
  /** Holds one call inside its statement, so that all of `calls` gather behind it and go in the next. */
  async function together(table: string, first: () => Promise<unknown>, calls: () => Promise<unknown>[]) {
    const blocker = await broker.database.connect();
    await blocker.query(`BEGIN; SELECT FROM queueti.${table} FOR UPDATE`);
    const held = first();
    await eventually(async () => {
      const { rows } = await blocker.query(
        'SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))',
      );
      return rows.length > 0;
    });
    const outcomes = Promise.allSettled(calls());
    // It follows the others on their connection.
    await call('BatchAck', {});
    await blocker.query('COMMIT');
    await held;
    return (await outcomes).map((outcome) =>
      outcome.status === 'rejected' ? outcome.reason.code : status.OK,
    );
  }

  it('when settling', async () => {
    const [first, second, third, fourth] = await leased('settled', 4);
    const codes = await together(
      'leases',
      () => call('Ack', first),
      () => [
        call('Ack', second),
        call('Ack', { id: third.id, receipt: 'not a receipt\0' }),
        call('Ack', { id: third.id.replace(/.{12}$/, 'ffffffffffff') }),
        call('Nack', { id: third.id, error: '\0\ud800'.repeat(10_000) }),
        call('Ack', fourth),
      ],
    );
    expect(codes).toEqual([status.OK, status.NOT_FOUND, status.NOT_FOUND, status.OK, status.OK]);
  });

  it('when publishing, even if only the database objects to it', async () => {
    const publish = (fields: object = {}) => call('Enqueue', { topic: 'shared', payload, ...fields });
    await publish();
    await broker.sql("ALTER TABLE queueti.packs ADD CHECK (key IS DISTINCT FROM 'poison') NOT VALID");
    const bad = [
      { key: '\0' },
      { metadata: { a: '\0' } },
      { transactionId: 'x'.repeat(9000) },
      { key: 'poison' },
    ];
    const codes = await together('partitions', publish, () =>
      bad.flatMap((fields) => [publish(fields), publish()]),
    );
    expect(codes.map((code) => code === status.OK)).toEqual(bad.flatMap(() => [false, true]));
    const { messages } = await call('BatchDequeue', { topic: 'shared', count: 100 });
    expect(messages).toHaveLength(2 + bad.length);
  });
});
