import { randomUUID } from 'node:crypto';
import { dataOf, queenApi } from '../queen/queen-api';
import { type BrokerHandle, eventually, startBroker } from '../support';

const HOUR_MS = 3_600_000;
const EPOCH_MS = Date.parse('2020-01-01T00:00:00Z');
const ENV = {
  QUEUETI_LIMITS_POP_MESSAGES: '5',
  QUEUETI_LIMITS_HTTP_BODY_BYTES: '8MiB',
  QUEUETI_ENCRYPTION_KEY: 'ab'.repeat(32),
  // Only a timer or a wake-up can end a wait in time.
  QUEUETI_QUEUE_POLL_INTERVAL: '10m',
};

let first: BrokerHandle;
let second: Awaited<ReturnType<typeof startBroker>>;
const api = queenApi(() => first);
const other = queenApi(() => second);
const hour = (hours: number) => new Date(EPOCH_MS + hours * HOUR_MS).toISOString();

beforeAll(async () => {
  first = await startBroker({ env: ENV });
  second = await startBroker({ env: ENV, database: first.database });
});

/** Pushes messages that were created some hours into 2020. */
async function pushAt(hours: number, queue: string, payloads: unknown[], partition?: string) {
  await api.push(queue, payloads, partition);
  await first.sql(
    `UPDATE queueti.packs SET created_at = $2
     WHERE topic_id = (SELECT id FROM queueti.topics WHERE name = $1) AND created_at > '2021-01-01'`,
    [queue, hour(hours)],
  );
}

async function define(sources: string[], more = {}) {
  const streamName = `stream-of-${sources[0]}`;
  const definition = {
    name: streamName,
    source_queue_names: sources,
    window_duration_ms: HOUR_MS,
    window_grace_period_ms: 0,
    ...more,
  };
  const { stream_id } = (await api.post('/stream/define', definition).expect(201)).body;
  const poll = async (body = {}, door = api) => {
    const reply = await door.post('/stream/poll', { streamName, consumerGroup: 'g', timeout: 0, ...body });
    expect([200, 204]).toContain(reply.status);
    return reply.body.window;
  };
  const drain = async (body = {}, door = api) => {
    const windows = [];
    for (let window; (window = await poll(body, door)); await ack(window, true, door).expect(200))
      windows.push(window);
    return windows;
  };
  return { streamName, stream_id, poll, drain };
}

const ack = (window: any, success = true, door = api) =>
  door.post('/stream/ack', { windowId: window.id, leaseId: window.leaseId, success });
const contents = (windows: any[]) => windows.map(({ messages }) => dataOf(messages));

it('cuts several queues into slices, for each group, without consuming them', async () => {
  const [left, right] = [await api.queue(), await api.queue({ encryptionEnabled: true })];
  await pushAt(0, left, ['a'], 'p');
  await pushAt(0.5, right, [{ b: 1 }]);
  await pushAt(0.75, left, ['c'], 'q');
  await pushAt(1, left, ['d'], 'p');
  await pushAt(500, right, ['e']);
  const { drain } = await define([left, right, 'not-there-yet']);

  const windows = await drain();
  expect(contents(windows)).toEqual([['a', { b: 1 }, 'c'], ['d'], ['e']]);
  expect(windows[2]).toEqual({
    id: expect.any(String),
    leaseId: expect.any(String),
    key: null,
    start: hour(500),
    end: hour(501),
    partial: false,
    messages: [
      { id: expect.any(String), queue: right, partition: 'Default', data: 'e', created_at: hour(500) },
    ],
  });
  expect(contents(await drain({ consumerGroup: 'late' }, other))).toEqual(contents(windows));
  expect((await api.pop(right)).map(({ id }) => id)).toEqual([
    windows[0].messages[1].id,
    windows[2].messages[0].id,
  ]);
});

it('closes the window of a quiet source by the clock, after its grace period', async () => {
  const queue = await api.queue();
  const { poll } = await define([queue], { window_duration_ms: 200, window_grace_period_ms: 300 });
  const waiting = poll({ timeout: 20_000 }, other);
  await api.post('/push', `{"items":[{"queue":"${queue}","payload":1}]}`).expect(201);

  const window = await waiting;
  const [{ now }] = await first.sql('SELECT now()');
  expect(contents([window])).toEqual([[1]]);
  expect(now.getTime()).toBeGreaterThanOrEqual(Date.parse(window.end) + 300);
});

it('holds back a window within its grace period, until a new definition shortens that', async () => {
  const queue = await api.queue();
  await api.post('/push', `{"items":[{"queue":"${queue}","payload":1.10}]}`).expect(201);
  const { poll, stream_id, streamName } = await define([queue], {
    window_duration_ms: 100,
    window_grace_period_ms: HOUR_MS,
  });
  expect(await poll({ timeout: 300 })).toBeUndefined();

  const waiting = other.post('/stream/poll', { streamName }).then(({ text }) => text);
  expect((await define([queue], { window_duration_ms: 100 })).stream_id).toBe(stream_id);
  expect(await waiting).toContain('"data":1.10');
});

it('keeps the windows of a key in order, and lets no key hold up another', async () => {
  const [left, right] = [await api.queue(), await api.queue()];
  await pushAt(0, left, ['a0'], 'a');
  await pushAt(0.5, right, ['a0 too'], 'a');
  await pushAt(1, left, ['a1'], 'a');
  await pushAt(2, left, ['b2'], 'b');
  await pushAt(3, right, ['b3'], 'b');
  const { poll, drain } = await define([left, right], { partitioned: true });

  const held = await poll();
  expect([held.key, dataOf(held.messages)]).toEqual(['a', ['a0', 'a0 too']]);
  expect(contents(await drain({}, other))).toEqual([['b2'], ['b3']]);

  const waiting = poll({ timeout: 20_000 }, other);
  await ack(held).expect(200, { success: true, acked: true });
  expect(contents([await waiting])).toEqual([['a1']]);
});

it('delivers a window again after a failure or a lapse, and refuses the old lease', async () => {
  const queue = await api.queue();
  await pushAt(0, queue, [1]);
  const { poll } = await define([queue]);
  const failed = await poll();
  const renewed = await other
    .post('/stream/renew-lease', { leaseId: failed.leaseId, extend_ms: HOUR_MS })
    .expect(200);
  expect(Date.parse(renewed.body.lease_expires_at)).toBeGreaterThan(Date.now() + HOUR_MS / 2);
  await ack({ ...failed, id: randomUUID() }).expect(400);
  await ack(failed, false, other).expect(200, { success: true, acked: false });

  await define([queue], { window_lease_timeout_ms: 300 });
  const lapsed = await poll();
  await define([queue]);
  const last = await poll({ timeout: 20_000 }, other);
  expect([lapsed, last]).toMatchObject(Array(2).fill({ id: failed.id, messages: failed.messages }));
  for (const stale of [failed, lapsed, { id: 'x', leaseId: 'y' }]) {
    await ack(stale).expect(400);
    await api.post('/stream/renew-lease', { leaseId: stale.leaseId }).expect(404);
  }
  await ack(last).expect(200);
  expect(await poll()).toBeUndefined();
});

it('delivers a slice in parts when it has too many messages or bytes', async () => {
  const queue = await api.queue();
  await pushAt(0, queue, [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
  for (let big = 0; big < 3; big++) await pushAt(1, queue, ['x'.repeat(3 << 20)]);
  const windows = await (await define([queue])).drain();
  expect(windows.map(({ start, partial, messages }) => [start, partial, messages.length])).toEqual([
    [hour(0), true, 5],
    [hour(0), false, 5],
    [hour(1), true, 2],
    [hour(1), false, 1],
  ]);
});

it('does not lose a message that commits after its slice was cut', async () => {
  const queue = await api.queue();
  await pushAt(0, queue, ['on time']);
  const { drain } = await define([queue]);
  await drain();
  await pushAt(0.5, queue, ['late']);
  expect(await drain()).toMatchObject([{ start: hour(0), messages: [{ data: 'late' }] }]);
});

it('gives every message to exactly one of many consumers on two brokers', async () => {
  const queue = await api.queue();
  const { poll } = await define([queue], { partitioned: true, window_duration_ms: 100 });
  const seen: number[] = [];
  const consumers = [api, other, api, other].map(async (door) => {
    while (seen.length < 120) {
      const window = await poll({ timeout: 500 }, door);
      if (!window) continue;
      seen.push(...dataOf(window.messages));
      await ack(window, true, door).expect(200);
    }
  });
  for (let n = 0; n < 120; n += 3) await (n % 2 ? api : other).push(queue, [n, n + 1, n + 2], `p${n % 4}`);
  await Promise.all(consumers);
  expect(seen.sort((left, right) => left - right)).toEqual([...Array(120).keys()]);
});

it('seeks to the window that holds a time, and cancels the lease', async () => {
  const queue = await api.queue();
  for (const hours of [0, 1, 2]) await pushAt(hours, queue, [hours]);
  const { streamName, poll, drain } = await define([queue]);
  const seek = (timestamp: string) =>
    api.post('/stream/seek', { streamName, consumerGroup: 'g', timestamp }).expect(200);

  const held = await poll();
  await seek(hour(1.5));
  await ack(held).expect(400);
  expect(contents(await drain())).toEqual([[1], [2]]);
  await seek(hour(9));
  expect(await drain()).toEqual([]);
  await seek('0001-01-01');
  expect(contents(await drain())).toEqual([[0], [1], [2]]);
});

it('refuses a seek to a future time, and moves nothing', async () => {
  const queue = await api.queue();
  await pushAt(0, queue, [0]);
  const { streamName, drain } = await define([queue]);
  const seek = { streamName, consumerGroup: 'g', timestamp: '2999-01-01T00:00:00Z' };
  expect((await api.post('/stream/seek', seek).expect(400)).text).toContain('future');
  expect(contents(await drain())).toEqual([[0]]);
});

it('steps over a window whose queue was deleted, and reads its successor from the start', async () => {
  const queue = await api.queue();
  await pushAt(0, queue, ['old']);
  const { poll, drain } = await define([queue]);
  await ack(await poll(), false).expect(200);
  await api.remove(`/resources/queues/${queue}`).expect(200);
  await pushAt(1, queue, ['new']);
  expect(contents(await drain())).toEqual([['new']]);
});

it('leases nothing to a caller who has left', async () => {
  const queue = await api.queue();
  const { streamName, poll } = await define([queue], { window_duration_ms: 100 });
  await expect(api.post('/stream/poll', { streamName, consumerGroup: 'g' }).timeout(500)).rejects.toThrow(
    'Timeout',
  );
  await api.push(queue, [1]);
  expect(contents([await poll({ timeout: 20_000 })])).toEqual([[1]]);
});

it.each([
  ['define', { source_queue_names: ['q'] }, 400, 'name'],
  ['define', { name: 's', source_queue_names: [] }, 400, 'source_queue_names'],
  ['define', { name: 's', source_queue_names: ['q'], window_type: 'sliding' }, 400, 'tumbling'],
  ['define', { name: 's', source_queue_names: ['q'], window_duration_ms: 0 }, 400, 'window_duration_ms'],
  [
    'define',
    { name: 's', source_queue_names: ['q'], window_grace_period_ms: 1e30 },
    400,
    'window_grace_period_ms',
  ],
  ['poll', { streamName: 'unknown' }, 404, 'not defined'],
  ['poll', { streamName: '\0' }, 400, 'NUL'],
  ['seek', { streamName: 'unknown', timestamp: 'yesterday' }, 400, 'ISO 8601'],
  ['ack', { leaseId: randomUUID() }, 400, 'windowId'],
])('refuses a bad request to %s (%#)', async (path, body, status, cause) => {
  expect((await api.post(`/stream/${path}`, body).expect(status)).body.error).toContain(cause);
});

it('ends a waiting poll when its stream is deleted, or its broker stops', async () => {
  const wait = async (streamName: string, consumerGroup: string) => {
    const status = other.post('/stream/poll', { streamName, consumerGroup }).then((reply) => reply.status);
    await eventually(
      async () =>
        (await first.sql('SELECT FROM queueti.window_groups WHERE name = $1', [consumerGroup])).length === 1,
    );
    return { status };
  };
  const { streamName } = await define([await api.queue()]);
  const orphan = await wait(streamName, 'orphan');
  await api.remove(`/stream/${streamName}`).expect(200, { success: true, name: streamName, existed: true });
  expect(await orphan.status).toBe(404);

  const stopped = await wait((await define([await api.queue()])).streamName, 'stopped');
  await second.stop();
  expect(await stopped.status).toBe(204);
});
