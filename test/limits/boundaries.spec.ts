import { once } from 'node:events';
import { connect } from 'node:net';
import { status } from '@grpc/grpc-js';
import { eventually, startBroker, type TestBroker } from '../support';
import { encode, frame, MIB, type Outcome, outcomeOf, post, RawGrpc } from './raw-calls';

const LIMITS = {
  PAYLOAD_BYTES: 1000,
  HTTP_BODY_BYTES: MIB,
  PENDING_PUBLISH_BYTES: MIB,
  PUBLISH_MESSAGES: 20,
  DEQUEUE_MESSAGES: 10,
  POP_MESSAGES: 15,
  NAME_LENGTH: 30,
  METADATA_BYTES: 100,
  JSON_DEPTH: 10,
  REQUEST_VALUES: 200,
  WAITING_CONSUMERS: 2,
};
const payload = Buffer.from('1');

let broker: TestBroker;
let raw: RawGrpc;

beforeAll(async () => {
  const env = Object.entries({ ...LIMITS, REQUEST_BODY_TIMEOUT: '3s' });
  broker = await startBroker({
    env: Object.fromEntries(env.map(([key, value]) => [`QUEUETI_LIMITS_${key}`, String(value)])),
  });
  raw = new RawGrpc(broker);
});

const x = (length: number) => 'x'.repeat(length);
const rpc = (method: string, request: object) =>
  raw.call(method, frame(encode(`${method}Request`, { topic: 't', payload, ...request })));
const rest = (body: object, path = '') =>
  post(broker, `/api/messages${path}`, JSON.stringify({ topic: 't', payload: '1', ...body }));
const dequeue = (body: object) => rest({ payload: undefined, ...body }, '/dequeue');
const push = (item: object, count = 1) =>
  post(broker, '/api/v1/push', JSON.stringify({ items: Array(count).fill({ queue: 't', ...item }) }));
const nested = (depth: number) => JSON.parse('['.repeat(depth) + ']'.repeat(depth));
const paddedJson = (bytes: number) => '{"topic":"t","payload":"1"}'.padEnd(bytes);
/** The receipts take the bytes that the tag and its length leave. */
const paddedRpc = (bytes: number) => frame(encode('BatchAckRequest', { receipts: [x(bytes - 4)] }));

it.each<[keyof typeof LIMITS, string, number, (size: number) => Promise<Outcome>]>([
  [
    'PAYLOAD_BYTES',
    'gRPC',
    status.INVALID_ARGUMENT,
    (size) => rpc('Enqueue', { payload: Buffer.alloc(size) }),
  ],
  ['PAYLOAD_BYTES', 'REST', 413, (size) => rest({ payload: x(size) })],
  ['PAYLOAD_BYTES', 'Queen', 413, (size) => push({ payload: x(size - 2) })],
  ['HTTP_BODY_BYTES', 'gRPC', status.INVALID_ARGUMENT, (size) => raw.call('BatchAck', paddedRpc(size))],
  ['HTTP_BODY_BYTES', 'REST', 413, (size) => post(broker, '/api/messages', paddedJson(size))],
  [
    'PUBLISH_MESSAGES',
    'gRPC',
    status.INVALID_ARGUMENT,
    (size) => rpc('BatchEnqueue', { messages: Array(size).fill({ payload }) }),
  ],
  ['PUBLISH_MESSAGES', 'Queen', 413, (size) => push({}, size)],
  ['DEQUEUE_MESSAGES', 'gRPC', status.INVALID_ARGUMENT, (count) => rpc('BatchDequeue', { count })],
  ['DEQUEUE_MESSAGES', 'REST', 400, (count) => dequeue({ count })],
  ['NAME_LENGTH', 'gRPC', status.INVALID_ARGUMENT, (size) => rpc('Enqueue', { topic: x(size) })],
  ['NAME_LENGTH', 'REST', 400, (size) => rest({ key: x(size) })],
  ['NAME_LENGTH', 'Queen', 400, (size) => push({ partition: x(size) })],
  [
    'METADATA_BYTES',
    'gRPC',
    status.INVALID_ARGUMENT,
    (size) => rpc('Enqueue', { metadata: { a: x(size - 8) } }),
  ],
  ['METADATA_BYTES', 'REST', 413, (size) => rest({ metadata: { a: x(size - 8) } })],
  ['JSON_DEPTH', 'Queen', 400, (size) => push({ payload: nested(size) })],
  [
    'REQUEST_VALUES',
    'gRPC',
    status.INVALID_ARGUMENT,
    (size) => raw.call('BatchAck', frame(Buffer.alloc(2 * size, Buffer.from([0x0a, 0])))),
  ],
])('%s through %s takes its limit, and refuses one more with %i', async (limit, _, refusal, send) => {
  expect([status.OK, 200, 201]).toContain((await send(LIMITS[limit])).status);
  expect(await send(LIMITS[limit] + 1)).toMatchObject({
    status: refusal,
    text: expect.stringContaining(String(LIMITS[limit])),
  });
});

// Within the limit, the body gets as far as the check of its keys.
it.each<[keyof typeof LIMITS, string, number, (size: number) => Promise<Outcome>]>([
  ['JSON_DEPTH', 'REST', 400, (size) => rest({ extra: nested(size - 1) })],
  ['REQUEST_VALUES', 'REST', 413, (size) => rest({ extra: Array(size - 3).fill(0) })],
  ['REQUEST_VALUES', 'Queen', 413, (size) => push({ extra: Array(size - 4).fill(0) })],
])('%s through %s is parsed up to its limit, and refused beyond with %i', async (limit, _, refusal, send) => {
  expect(await send(LIMITS[limit])).toMatchObject({ status: 400, text: expect.stringContaining('extra') });
  expect(await send(LIMITS[limit] + 1)).toMatchObject({
    status: refusal,
    text: expect.stringContaining(String(LIMITS[limit])),
  });
});

it('cuts a pop down to its limit', async () => {
  await push({ queue: 'popped' }, LIMITS.POP_MESSAGES + 1);
  const { body } = await broker.queen.get('/api/v1/pop/queue/popped?batch=99999999999').expect(200);
  expect(body.messages).toHaveLength(LIMITS.POP_MESSAGES);
});

it('refuses a dequeue beyond the waiting consumers, while a pop waits and is served', async () => {
  const wait = () => rpc('BatchDequeue', { topic: 'awaited', count: 1, waitMs: 100_000 });
  const waiting = [wait(), wait(), wait()];
  expect(await Promise.race(waiting)).toMatchObject({
    status: status.RESOURCE_EXHAUSTED,
    retryAfter: '1000',
  });
  expect(await dequeue({ topic: 'awaited', wait_ms: 1000 })).toMatchObject({
    status: 503,
    retryAfter: '1',
  });

  const pop = broker.queen.get('/api/v1/pop/queue/later?wait=true&timeout=100000').then((reply) => reply);
  await eventually(
    async () => (await broker.sql("SELECT FROM queueti.topics WHERE name = 'later'")).length === 1,
  );
  await push({ queue: 'later' });
  expect((await pop).body.messages).toHaveLength(1);
  await push({ queue: 'awaited' }, 2);
  await Promise.all(waiting);
});

it('gives up on a slow gRPC request, which meanwhile holds room against both doors but not against acks', async () => {
  const slow = raw.open('BatchEnqueue');
  slow.write(paddedRpc(MIB).subarray(0, -1));
  const outcome = outcomeOf(slow);
  const large = () => post(broker, '/api/messages', paddedJson(MIB / 2));
  await new Promise((resolve) => slow.write('', resolve));
  await eventually(async () => expect(await large()).toMatchObject({ status: 503, retryAfter: '1' }));
  expect(await raw.call('BatchAck', paddedRpc(MIB / 2))).toMatchObject({ status: status.OK });
  expect(await outcome).toMatchObject({
    status: status.INVALID_ARGUMENT,
    text: 'request did not arrive within 3000 ms',
  });
  await eventually(() => slow.closed);
  expect(await large()).toMatchObject({ status: 201 });
});

it('frees the room of a pipelined request whose connection ends before its turn', async () => {
  const socket = connect(Number(new URL(broker.httpUrl).port), '127.0.0.1');
  socket.write('GET /api/v1/pop/queue/never?wait=true HTTP/1.1\r\nHost: localhost\r\n\r\n');
  socket.write(`POST /api/messages HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${MIB}\r\n\r\n`);
  socket.write('{"topic":"pipelined","payload":"1"}'.padEnd(MIB));
  await eventually(() => broker.grpc.call('Dequeue', { topic: 'pipelined' }));
  const large = () => post(broker, '/api/messages', paddedJson(MIB / 2));
  expect(await large()).toMatchObject({ status: 503 });
  await once(socket.destroy(), 'close');
  await eventually(async () => expect(await large()).toMatchObject({ status: 201 }));
});
