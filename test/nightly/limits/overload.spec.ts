import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { status } from '@grpc/grpc-js';
import { eventually, onCleanup, spawnBroker, type SpawnedBroker } from '../../support';
import { encode, frame, MIB, type Outcome, post, RawGrpc, repeated } from '../../limits/raw-calls';

/** Buffers lie outside the heap, so its limit alone would not notice a flood that is kept. */
const RESIDENT_BYTES_MAX = 1024 * MIB;
const PAYLOAD_BYTES = 4000 * 1024;
const BODY_BYTES = 32 * MIB;

let broker: SpawnedBroker;
let raw: RawGrpc;

beforeAll(async () => {
  broker = await spawnBroker({
    nodeArgs: ['--max-old-space-size=512'],
    env: {
      QUEUETI_LIMITS_PENDING_REPLY_BYTES: '32MiB',
      QUEUETI_LIMITS_REPLY_TIMEOUT: '500ms',
      QUEUETI_DB_QUERY_TIMEOUT: '100s',
    },
  });
  raw = new RawGrpc(broker);
});

const times = <Result>(count: number, make: (index: number) => Promise<Result>) =>
  Promise.all(Array.from({ length: count }, (_, index) => make(index)));
const statuses = (outcomes: Outcome[]) => new Set(outcomes.map(({ status }) => status));

/** Runs a flood while checking that the broker answers health checks and stays within its memory. */
async function survived<Result>(flood: () => Promise<Result>): Promise<Result> {
  const over = new AbortController();
  let peak = 0;
  const watch = async () => {
    do {
      await sleep(200);
      await broker.http.get('/healthz').expect(200);
      expect(await raw.call('/grpc.health.v1.Health/Check', frame(Buffer.alloc(0)))).toMatchObject({
        status: 0,
      });
      const { text } = await broker.http.get('/metrics').expect(200);
      peak = Math.max(peak, Number(/^process_resident_memory_bytes (\d+)/m.exec(text)?.[1]));
    } while (!over.signal.aborted);
  };
  const [result] = await Promise.all([flood().finally(() => over.abort()), watch()]);
  expect(peak).toBeLessThan(RESIDENT_BYTES_MAX);
  expect(broker.logs.filter((line) => line.includes('"level":"ERROR"'))).toEqual([]);
  return result;
}

function expectServedOrRefused(outcomes: Outcome[], served: number, refused: number) {
  expect(statuses(outcomes)).toEqual(new Set([served, refused]));
  expect(outcomes.filter((one) => one.status === refused && !one.retryAfter)).toEqual([]);
}

async function stored(topic: string): Promise<number> {
  const { body } = await broker.http.get('/api/messages').query({ topic, limit: 1, payload_bytes: 0 });
  return body.total;
}

describe('requests of the largest size, all at once', () => {
  it('are stored or refused by HTTP', async () => {
    const items = Array(8).fill({ queue: 'large-http', payload: 'x'.repeat(PAYLOAD_BYTES - 2) });
    const body = Buffer.from(JSON.stringify({ items }));
    const outcomes = await survived(() => times(60, () => post(broker, '/api/v1/push', body)));
    expectServedOrRefused(outcomes, 201, 503);
    expect(await stored('large-http')).toBe(8 * outcomes.filter(({ status }) => status === 201).length);
  });

  it.each([false, true])('are stored or refused by gRPC (compressed: %s)', async (compressed) => {
    const topic = `large-grpc-${compressed}`;
    const messages = Array(8).fill({ payload: Buffer.alloc(PAYLOAD_BYTES) });
    const request = encode('BatchEnqueueRequest', { topic, messages });
    const framed = frame(compressed ? gzipSync(request) : request, compressed);
    const headers = compressed ? { 'grpc-encoding': 'gzip' } : {};
    const outcomes = await survived(() => times(60, () => raw.call('BatchEnqueue', framed, headers)));
    expectServedOrRefused(outcomes, status.OK, status.RESOURCE_EXHAUSTED);
    expect(await stored(topic)).toBe(8 * outcomes.filter((one) => one.status === status.OK).length);
  });
});

describe('32 MiB of tiny items', () => {
  const tooMany = expect.stringContaining('more than 250000 values');

  it.each([
    ['/api/v1/push', '{},'],
    ['/api/v1/push', '"payload":0'],
    ['/api/v1/ack/batch', '{},'],
    ['/api/messages', '[],'],
  ])('is refused at %s (%s)', async (path, unit) => {
    const body = Buffer.concat([
      Buffer.from('{"items":['),
      repeated(unit, BODY_BYTES - 20),
      Buffer.from('0]}'),
    ]);
    expect(await survived(() => post(broker, path, body))).toMatchObject({ status: 413, text: tooMany });
  });

  it.each([
    ['BatchEnqueue', 2],
    ['BatchAck', 2],
    ['BatchNack', 2],
    ['Transact', 1],
    ['Enqueue', 3],
  ])('is refused by %s', async (method, field) => {
    const outcome = await survived(() =>
      raw.call(method, frame(repeated([(field << 3) | 2, 0], BODY_BYTES))),
    );
    expect(outcome).toMatchObject({ status: status.INVALID_ARGUMENT, text: tooMany });
  });

  it('counts as what it is parsed into when it is spread over calls that never finish', async () => {
    const framed = frame(repeated([0x12, 0], 480_000));
    const own = new RawGrpc(broker);
    await survived(async () => {
      let refused = 0;
      for (let call = 0; call < 60; call++)
        own
          .open('Transact')
          .on('response', () => refused++)
          .write(framed);
      await eventually(() => expect(refused).toBe(58));
    });
    own.close();
  });
});

it('lets acks and pops through while publishes wait and are refused', async () => {
  const payload = Buffer.alloc(20_000);
  await broker.grpc.call('BatchEnqueue', { topic: 'drained', messages: [{ payload }, { payload }] });
  await broker.grpc.call('Enqueue', { topic: 'flooded', payload });
  const { messages } = await broker.grpc.call('BatchDequeue', { topic: 'drained', count: 2 });
  const blocker = await broker.database.connect();
  await blocker.query(`BEGIN; SELECT FROM queueti.partitions
    WHERE topic_id = (SELECT id FROM queueti.topics WHERE name = 'flooded') FOR UPDATE`);

  const framed = frame(encode('EnqueueRequest', { topic: 'flooded', payload }));
  const outcomes = await survived(async () => {
    let refused = 0;
    const flood = times(5000, () => raw.call('Enqueue', framed).finally(() => refused++));
    await eventually(() => refused > 2500);
    const rest = JSON.stringify({ topic: 'flooded', payload: 'x'.repeat(40_000) });
    expect(await post(broker, '/api/messages', rest)).toMatchObject({ status: 503, retryAfter: '1' });
    await broker.grpc.call('Ack', { id: messages[0].id });
    await broker.http.post(`/api/messages/${messages[1].id}/ack`).expect(204);
    await broker.queen.get('/api/v1/pop/queue/drained?wait=true&timeout=100').expect(200);
    await blocker.query('COMMIT');
    return flood;
  });
  expectServedOrRefused(outcomes, status.OK, status.RESOURCE_EXHAUSTED);
  expect(await stored('flooded')).toBe(1 + outcomes.filter((one) => one.status === status.OK).length);
});

describe('callers that do not read their replies', () => {
  beforeAll(async () => {
    const messages = Array(4).fill({ payload: Buffer.alloc(PAYLOAD_BYTES, '1') });
    await eventually(() => broker.grpc.call('BatchEnqueue', { topic: 'unread', messages }));
  });

  async function expectService() {
    await broker.grpc.call('Enqueue', { topic: 'bystander', payload: Buffer.from('1') });
    const { body } = await broker.queen.get('/api/v1/pop/queue/bystander?wait=true&autoAck=true').expect(200);
    expect(body.messages).toHaveLength(1);
  }

  it('are cut off by HTTP, and a pop waits its turn', async () => {
    await survived(async () => {
      const sockets = await times(6, async (group) => {
        const socket = connect(Number(new URL(broker.httpUrl).port), '127.0.0.1').on(
          'error',
          () => undefined,
        );
        onCleanup(() => socket.destroy());
        const query = `batch=4&wait=true&timeout=100000&consumerGroup=http-${group}`;
        socket.write(`GET /api/v1/pop/queue/unread?${query} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
        await once(socket, 'readable');
        return socket;
      });
      await expectService();
      const complete = await Promise.all(
        sockets.map(async (socket) => {
          expect(String(socket.read(12))).toBe('HTTP/1.1 200');
          socket.on('data', () => socket.bytesRead > 4 * PAYLOAD_BYTES && socket.destroy());
          await new Promise((resolve) => socket.on('close', resolve));
          return socket.bytesRead > 4 * PAYLOAD_BYTES;
        }),
      );
      expect(complete).toContain(true);
      expect(complete).toContain(false);
    });
  });

  it.each(['BatchDequeue', 'Subscribe'])('are cut off by %s', async (method) => {
    const own = new RawGrpc(broker);
    await survived(async () => {
      const streams = await times(14, async (index) => {
        const consumerGroup = `${method}-${index}`;
        await broker.http
          .post('/api/topics/unread/consumer-groups')
          .send({ consumer_group: consumerGroup })
          .expect(201);
        const request = encode(`${method}Request`, {
          topic: 'unread',
          consumerGroup,
          count: 1,
          waitMs: 100_000,
        });
        const stream = own.open(method).end(frame(request));
        await once(stream, 'response');
        return stream;
      });
      await expectService();
      await eventually(() => streams.some((stream) => stream.closed));
      expect(streams.filter((stream) => !stream.closed).length).toBeGreaterThan(5);
    });
    own.close();
  });
});
