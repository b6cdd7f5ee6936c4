import { Database } from '../../src/database/database';
import { dataOf, idsOf, queenApi } from '../queen/queen-api';
import { lockWaits, startBroker } from '../support';
import type { TestBroker } from '../support/start-broker';

let broker: TestBroker;
const queen = queenApi(() => broker);

beforeAll(async () => {
  // With no fallback poll and no reaper, nothing makes up for a mistake.
  broker = await startBroker({
    env: { QUEUETI_QUEUE_POLL_INTERVAL: '1h', QUEUETI_QUEUE_REAP_INTERVAL: '1h' },
  });
});

const range = (length: number) => Array.from({ length }, (_, index) => index);
const texts = (messages) => messages.map(({ payload }) => String(payload));
const publish = (topic: string, payloads: unknown[], fields = {}) =>
  broker.grpc.call('BatchEnqueue', {
    topic,
    messages: payloads.map((payload) => ({ payload: Buffer.from(String(payload)), ...fields })),
  });
const claim = async (topic: string, fields = {}) =>
  (await broker.grpc.call('BatchDequeue', { topic, count: 100, visibilityTimeoutSeconds: 600, ...fields }))
    .messages;
const age = (topic: string, interval: string) =>
  broker.sql(
    `UPDATE queueti.packs SET created_at = created_at - $2::interval
     WHERE topic_id = (SELECT id FROM queueti.topics WHERE name = $1)`,
    [topic, interval],
  );

describe('an upsert does not put a new value where it would be passed over', () => {
  it("in a message from before a group's start", async () => {
    const topic = await queen.queue();
    const start = new Date(Date.now() - 60_000).toISOString();
    await queen.pop(topic, { consumerGroup: 'late', subscriptionFrom: start });
    await publish(topic, ['old'], { key: 'k' });
    // As if the start had lain in the future when the group was created.
    await age(topic, '1 hour');
    await publish(topic, ['new'], { key: 'k' });
    expect(texts(await claim(topic, { consumerGroup: 'late' }))).toEqual(['new']);
  });

  it('in a message that retention is about to take', async () => {
    const topic = await queen.queue({ retentionEnabled: true, retentionSeconds: 3600 });
    await publish(topic, ['old'], { key: 'k' });
    await age(topic, '59 minutes');
    await publish(topic, ['new'], { key: 'k' });
    await publish(topic, ['newer'], { key: 'k' });
    await age(topic, '2 minutes');
    expect(texts(await claim(topic))).toEqual(['newer']);
  });
});

describe('a batch that splits one lease into many', () => {
  const failAll = (messages, statusOf: (n: number) => string = () => 'failed') =>
    queen.post('/ack/batch', {
      acknowledgments: messages.map((message, n) => ({
        ...idsOf(message),
        leaseId: message.leaseId,
        status: statusOf(n),
        error: `error ${n}`,
      })),
    });

  it('brings back just the failed messages, in order', async () => {
    const topic = await queen.queue({ retryDelay: 0 });
    await queen.push(topic, range(1000));
    const messages = await queen.pop(topic, { batch: 1000 });
    await failAll(messages, (n) => (n % 2 ? 'completed' : 'failed')).expect(200);
    expect(dataOf(await queen.pop(topic, { batch: 1000 }))).toEqual(range(500).map((n) => 2 * n));
  });

  it('tells the holes of a lease with thousands of ranges from what it still holds', async () => {
    const topic = 'holes';
    await publish(topic, range(4000));
    const ids = (await queen.pop(topic, { batch: 4000 })).map(({ id }) => id);
    const refusedOf = async (some: string[]) =>
      (await broker.grpc.call('BatchAck', { ids: some })).failures.map(({ index }) => index);
    expect(await refusedOf(ids.filter((_, n) => n % 2))).toEqual([]);
    expect(await refusedOf([ids[1], ids[3999]])).toEqual([0, 1]);
    expect(await refusedOf(ids.slice(1, 5))).toEqual([0, 2]);
    expect(await refusedOf([ids[0], ...ids.slice(6).filter((_, n) => n % 2 === 0)])).toEqual([]);
    await publish(topic, ['next']);
    expect(texts(await claim(topic))).toEqual(['next']);
  });

  it('does not step over the dead rows of all earlier splits', async () => {
    await publish('splits', range(1000));
    await claim('splits', { count: 1000 });
    const client = await broker.database.connect();
    await client.query('BEGIN');
    await client.query(
      `SELECT queueti.settle(topic_id, '{}', group_id, ARRAY[partition_id], $1, true)
       FROM queueti.cursors WHERE topic_id = (SELECT id FROM queueti.topics WHERE name = 'splits')`,
      [range(1000).map((n) => `(1,${n + 1},${n + 1},,release,,,,,)`)],
    );
    const { rows } = await client.query(
      `SELECT pg_stat_get_xact_tuples_returned('queueti.leases_pkey'::regclass) AS entries`,
    );
    await client.query('COMMIT');
    expect(rows[0].entries).toBeGreaterThan(1000);
    expect(rows[0].entries).toBeLessThan(50_000);
  });

  it('needs no statement for each repeat of one message', async () => {
    const topic = await queen.queue({ retryDelay: 0 });
    await queen.push(topic, ['m']);
    const [message] = await queen.pop(topic);
    const call = jest.spyOn(broker.app.get(Database), 'call');
    await failAll(range(100).map(() => message)).expect(200);
    const statements = call.mock.calls.filter(([{ name }]) => name === 'queueti.settle');
    call.mockRestore();
    expect(statements).toHaveLength(1);
    expect(await queen.pop(topic)).toMatchObject([{ data: 'm', retryCount: 1 }]);
  });
});

describe('while a transaction is open', () => {
  /** Runs a statement on the topic `t`, its only partition `p` and its first group `g`, and holds the commit. */
  async function hold(topic: string, call: string) {
    const client = await broker.database.connect();
    await client.query('BEGIN');
    await client.query(
      `SELECT ${call} FROM queueti.topics t JOIN queueti.partitions p ON p.topic_id = t.id
       JOIN queueti.consumer_groups g ON g.topic_id = t.id WHERE t.name = $1`,
      [topic],
    );
    return () => client.query('COMMIT');
  }
  const someoneWaits = () => lockWaits(broker.database, 1);
  const APPEND = `queueti.append(t.id, '{}', ARRAY[p.id], '{"(1,1,4,,slow,,,,,,,,,,,,)"}', false, NULL)`;

  it('an ack that frees a partition leaves its cursor ready for the append under way', async () => {
    await publish('freed', ['first'], { partition: 'ordered' });
    const [{ id }] = await claim('freed');
    const commit = await hold('freed', APPEND);
    await broker.grpc.call('Ack', { id });
    expect(await claim('freed')).toEqual([]);
    await commit();
    expect(texts(await claim('freed'))).toEqual(['slow']);
  });

  it('a new group gets the append under way', async () => {
    await publish('joined', ['first']);
    await claim('joined');
    const commit = await hold('joined', APPEND);
    await queen.pop('joined', { consumerGroup: 'new', subscriptionMode: 'new' });
    await commit();
    expect(texts(await claim('joined', { consumerGroup: 'new' }))).toEqual(['slow']);
  });

  it('an ack finds its message after the nack that it waited for has split the lease', async () => {
    await publish('waited', ['a', 'b', 'c']);
    const messages = await claim('waited');
    const commit = await hold(
      'waited',
      `queueti.settle(t.id, '{}', g.id, ARRAY[p.id], '{"(1,2,2,,release,,,,,)"}', true)`,
    );
    const acked = broker.grpc.call('BatchAck', { ids: [messages[0].id, messages[2].id] });
    await someoneWaits();
    await commit();
    expect(await acked).toEqual({ failures: [] });
    expect(texts(await claim('waited'))).toEqual(['b']);
  });
});
