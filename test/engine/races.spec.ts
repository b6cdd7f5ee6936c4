import { status } from '@grpc/grpc-js';
import { eventually, startBroker } from '../support';
import type { TestBroker } from '../support/start-broker';
import { bringForward } from './drive-time';

let a: TestBroker;
let b: TestBroker;

beforeAll(async () => {
  // With no fallback poll, a missed wake-up shows as a stranded message.
  const env = { QUEUETI_QUEUE_POLL_INTERVAL: '1h', QUEUETI_QUEUE_REAP_INTERVAL: '50ms' };
  a = await startBroker({ env });
  b = await startBroker({ env, database: a.database });
});

const either = (n: number) => (n % 2 ? a : b);
const range = (length: number) => Array.from({ length }, (_, index) => index);
const texts = (messages) => messages.map(({ payload }) => String(payload));

const publish = (broker: TestBroker, topic: string, payloads: unknown[], fields = {}) =>
  broker.grpc.call('BatchEnqueue', {
    topic,
    messages: payloads.map((payload) => ({ payload: Buffer.from(String(payload)), ...fields })),
  });
const claim = async (broker: TestBroker, topic: string, fields = {}) =>
  (await broker.grpc.call('BatchDequeue', { topic, count: 100, visibilityTimeoutSeconds: 600, ...fields }))
    .messages;
const ack = async (broker: TestBroker, messages, consumerGroup = '') =>
  (await broker.grpc.call('BatchAck', { consumerGroup, ids: messages.map(({ id }) => id) })).failures;
const register = (topic: string, group: string, broker = a) =>
  broker.http.post(`/api/topics/${topic}/consumer-groups`).send({ consumer_group: group }).expect(201);
const configure = (topic: string, config: object) =>
  a.http.put(`/api/topic-configs/${topic}`).send(config).expect(200);
const stored = async (topic: string) =>
  (
    await a.sql(
      'SELECT generate_series(first_offset, last_offset) FROM queueti.packs m JOIN queueti.topics t ON t.id = m.topic_id WHERE t.name = $1',
      [topic],
    )
  ).length;

/** Consumes through both brokers in turn until `total` messages have come. */
async function drain(topic: string, consumerGroup: string, total: number) {
  const got: string[] = [];
  for (let turn = 0; got.length < total; turn++) {
    const messages = await claim(either(turn), topic, { consumerGroup, waitMs: 20_000 });
    expect(messages).not.toEqual([]);
    got.push(...texts(messages));
    expect(await ack(either(turn + 1), messages, consumerGroup)).toEqual([]);
  }
  return got;
}

it.each(['Default', 'ordered'])(
  "gives two groups all of 16 producers' messages in order (%s)",
  async (partition) => {
    const topic = `order-${partition}`;
    await Promise.all([register(topic, 'x'), register(topic, 'y', b)]);
    const sent = range(16).map((producer) => range(producer < 8 ? 25 : 600).map((n) => `${producer}:${n}`));
    const produce = async (payloads: string[], producer: number) => {
      const size = producer < 8 ? 1 : 200;
      for (let at = 0; at < payloads.length; at += size) {
        await publish(either(producer), topic, payloads.slice(at, at + size), { partition });
      }
    };
    const total = sent.flat().length;
    const [x, y] = await Promise.all([
      drain(topic, 'x', total),
      drain(topic, 'y', total),
      ...sent.map(produce),
    ]);
    for (const got of [x, y] as string[][]) {
      expect(sent.map((_, producer) => got.filter((text) => text.startsWith(`${producer}:`)))).toEqual(sent);
    }
    await eventually(async () => expect(await stored(topic)).toBe(0));
  },
);

it('gives each message to one of many competing consumers', async () => {
  await publish(a, 'compete', range(2000));
  const consume = async (consumer: number) => {
    const got: string[] = [];
    for (
      let messages;
      (messages = await claim(either(consumer), 'compete', { count: 1 + consumer * 3 })).length;
    ) {
      got.push(...texts(messages));
      // One at a time, from both brokers, so that acks race on one lease.
      expect((await Promise.all(messages.map((one, n) => ack(either(n), [one])))).flat()).toEqual([]);
    }
    return got;
  };
  expect((await Promise.all(range(10).map(consume))).flat().sort()).toEqual(range(2000).map(String).sort());
});

it('fills simultaneous claims from a backlog with a gap, and cuts those that meet large messages', async () => {
  const large = 'x'.repeat(3 * 2 ** 20);
  await publish(a, 'backlog', range(45));
  await publish(a, 'backlog', ['deleted'], { key: 'gap' });
  await publish(a, 'backlog', range(100).slice(45));
  await a.http.delete('/api/topics/backlog/messages/by-key/gap').expect(200);
  for (const payloads of [[large], [large], range(20)]) await publish(a, 'backlog', payloads);

  const claimTen = () => claim(a, 'backlog', { count: 10 });
  const batches = [];
  for (const together of [4, 6]) batches.push(...(await Promise.all(range(together).map(claimTen))));
  expect(batches.map(({ length }) => length)).toEqual(Array(10).fill(10));
  expect(new Set(batches.map(([{ receipt }]) => receipt)).size).toBe(10);
  expect(texts(batches.flat()).toSorted()).toEqual(range(100).map(String).toSorted());
  expect([(await claimTen()).length, (await claimTen()).length]).toEqual([1, 10]);
  expect(await ack(a, batches.flat())).toEqual([]);
});

it('accepts an ack that races with a nack of its neighbour', async () => {
  await configure('split', { max_retries: 0, retry_delay_ms: 3_600_000 });
  await publish(a, 'split', range(200));
  const messages = await claim(a, 'split', { count: 200 });
  await Promise.all(
    messages.map(({ id, receipt }, n) => either(n).grpc.call(n % 2 ? 'Ack' : 'Nack', { id, receipt })),
  );
  await bringForward(a, 'split', { retries: true });
  expect(texts(await claim(b, 'split', { count: 200 }))).toEqual(range(100).map((n) => String(2 * n)));
});

it('refuses the receipt of a lapsed lease, and takes the next one', async () => {
  await publish(a, 'stale', ['m']);
  const [first] = await claim(a, 'stale');
  await bringForward(a, 'stale');
  const [second] = await claim(b, 'stale');
  expect(second).toMatchObject({ id: first.id, retryCount: 1 });
  for (const rpc of ['Ack', 'Nack', 'ExtendLease']) {
    await expect(a.grpc.call(rpc, { id: first.id, receipt: first.receipt })).rejects.toMatchObject({
      code: status.NOT_FOUND,
    });
  }
  await a.grpc.call('ExtendLease', { receipt: second.receipt });
  await a.grpc.call('Ack', { id: second.id, receipt: second.receipt });
});

it('refuses an id whose offset belongs to a message of another time', async () => {
  await publish(a, 'restored', ['m']);
  const [{ id }] = await claim(a, 'restored');
  const other = id.slice(0, -1) + (id.endsWith('0') ? '1' : '0');
  await expect(a.grpc.call('Ack', { id: other })).rejects.toMatchObject({ code: status.NOT_FOUND });
  await a.grpc.call('Ack', { id });
});

it('holds a partition back while it is leased and while its retry waits, and no other', async () => {
  await configure('lanes', { retry_delay_ms: 3_600_000 });
  await publish(a, 'lanes', ['A1', 'A2'], { partition: 'A' });
  const held = await claim(a, 'lanes');
  await publish(a, 'lanes', ['A3'], { partition: 'A' });
  await publish(a, 'lanes', ['B1'], { partition: 'B' });
  expect(texts(await claim(b, 'lanes'))).toEqual(['B1']);
  await a.grpc.call('Nack', { id: held[0].id });
  await publish(a, 'lanes', ['A4'], { partition: 'A' });
  expect(await claim(b, 'lanes')).toEqual([]);
  await bringForward(a, 'lanes', { retries: true });
  const again = await claim(b, 'lanes');
  expect(again.map(({ payload, retryCount }) => `${payload}/${retryCount}`)).toEqual([
    'A1/1',
    'A2/0',
    'A3/0',
    'A4/0',
  ]);
});

it('dead-letters exactly the messages that are never answered, for that group alone', async () => {
  await Promise.all([register('silent', 'x'), register('silent', 'y')]);
  await publish(a, 'silent', range(200));
  let acked = 0;
  // On their last attempt the 20 come one at a time.
  for (let lapses = 0; lapses <= 2 + 20; lapses++) {
    for (
      let turn = 0, messages;
      (messages = await claim(either(turn), 'silent', { consumerGroup: 'x' })).length;
      turn++
    ) {
      const answered = messages.filter(({ payload }) => Number(payload) % 10 > 0);
      if (answered.length > 0) acked += answered.length - (await ack(a, answered, 'x')).length;
    }
    await bringForward(a, 'silent');
  }
  expect(acked).toBe(180);
  const { body } = await a.http.get('/api/messages').query({ topic: 'silent.dlq' });
  expect(body.items.map(({ payload }) => Number(payload)).sort((x, y) => x - y)).toEqual(
    range(20).map((n) => n * 10),
  );
  for (const { last_error } of body.items) expect(last_error).toMatch(/lease ran out/);
  expect(await drain('silent', 'y', 200)).toEqual(range(200).map(String));
});

it('keeps a message that crashes its consumer from taking its batch to the DLQ', async () => {
  await publish(a, 'poison', range(10));
  for (let messages; (messages = await claim(a, 'poison')).length;) {
    if (texts(messages).includes('4')) await bringForward(a, 'poison');
    else await ack(b, messages);
  }
  expect(texts(await claim(b, 'poison.dlq'))).toEqual(['4']);
});

it('caps an exponential delay through 2,000 attempts', async () => {
  await configure('backoff', { max_retries: 2000, retry_delay_ms: 60_000, retry_delay_max_ms: 3_600_000 });
  await publish(a, 'backoff', ['m']);
  const leases = `queueti.leases WHERE topic_id = (SELECT id FROM queueti.topics WHERE name = 'backoff')`;
  // The attempts in between add nothing: the delay is at its cap from the seventh on.
  for (const attempts of [0, 1, 2, 6, 7, 31, 32, 63, 64, 1023, 1024, 1998]) {
    const [{ id }] = await claim(either(attempts), 'backoff');
    await a.sql(`UPDATE ${leases.replace(' WHERE', ' SET attempts = $1 WHERE')}`, [attempts]);
    const [{ before }] = await a.sql('SELECT clock_timestamp()::text AS before');
    await b.grpc.call('Nack', { id });
    const [{ least, most }] = await a.sql(
      `SELECT date_part('epoch', due_at - clock_timestamp()) AS least, date_part('epoch', due_at - $1) AS most FROM ${leases}`,
      [before],
    );
    const full = Math.min(3600, 60 * 2 ** attempts);
    expect(least).toBeLessThanOrEqual(full);
    expect(most).toBeGreaterThanOrEqual(Math.max(60, full / 2));
    await bringForward(a, 'backoff', { retries: true });
  }
  const [last] = await claim(a, 'backoff');
  expect(last.retryCount).toBe(1999);
  await a.grpc.call('Nack', { id: last.id });
  expect(texts(await claim(a, 'backoff.dlq'))).toEqual(['m']);
});

it('misses nothing for a group that registers while partitions are being created', async () => {
  const producing = Promise.all(
    range(150).map((n) => publish(either(n), 'joining', [n], { partition: `p${n}` })),
  );
  await Promise.all([producing, ...range(4).map((n) => register('joining', `g${n}`, either(n)))]);
  for (const n of range(4))
    expect((await drain('joining', `g${n}`, 150)).sort()).toEqual(range(150).map(String).sort());
});

it('stores a transaction id once when both brokers get it together', async () => {
  const replies = await Promise.all(
    range(20).map((n) => publish(either(n), 'once', [n], { transactionId: 't' })),
  );
  expect(new Set(replies.map(({ ids }) => ids[0])).size).toBe(1);
  expect(replies.filter(({ duplicates }) => duplicates.length === 0)).toHaveLength(1);
  await ack(a, await claim(a, 'once'));
  await eventually(async () => expect(await stored('once')).toBe(0));
  expect(await publish(b, 'once', ['late'], { transactionId: 't' })).toEqual({
    ids: replies[0].ids,
    duplicates: [0],
  });
});

it('ends every group on the latest value of a key that is overwritten while they read', async () => {
  await Promise.all([register('latest', 'x'), register('latest', 'y')]);
  const follow = async (consumerGroup: string, broker: TestBroker) => {
    for (let previous = -1; previous < 99;) {
      const messages = await claim(broker, 'latest', { consumerGroup, waitMs: 20_000 });
      expect(Number(messages[0].payload)).toBeGreaterThan(previous);
      previous = Number(messages.at(-1).payload);
      await ack(broker, messages, consumerGroup);
    }
  };
  const overwrite = async () => {
    for (const n of range(100)) await publish(either(n), 'latest', [n], { key: 'k' });
  };
  await Promise.all([follow('x', a), follow('y', b), overwrite()]);
});

it('publishes to a topic that another broker has deleted', async () => {
  for (const n of range(5)) {
    await publish(b, 'reborn', [n]);
    expect(texts(await claim(b, 'reborn'))).toEqual([String(n)]);
    await a.queen.delete('/api/v1/resources/queues/reborn').expect(200);
  }
});

it('had no deadlock in any of this', async () => {
  await Promise.all([a.stop(), b.stop()]);
  const [{ deadlocks }] = await a.sql(
    'SELECT deadlocks FROM pg_stat_database WHERE datname = current_database()',
  );
  expect(Number(deadlocks)).toBe(0);
});
