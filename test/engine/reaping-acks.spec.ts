import { CompletionReaper } from '../../src/queue/retention/completion-reaper';
import { TopicsService } from '../../src/topics/topics.service';
import { MANUAL_REAPING, operationsApi } from '../operations/operations-api';
import { queenApi } from '../queen/queen-api';
import { configure, fill, newTopic, numbersOf, range, register, take } from '../queue-ti/helpers';
import { eventually, lockWaits, startBroker, type TestBroker } from '../support';

// The background reaper does not run here, so whatever is deleted was deleted by an ack.

const OF_TOPIC = 'topic_id = (SELECT id FROM queueti.topics WHERE name = $1)';

let broker: TestBroker;
let topic: string;
const api = operationsApi(() => broker);
const queen = queenApi(() => broker);

const publish = (count: number, fields: object = {}) =>
  fill(broker, topic, count, () => ({ partition: 'p', ...fields }));
const hold = (fields: object = {}) =>
  take(broker, topic, { consumerGroup: 'only', ackReceipt: '', ...fields });
const reap = async () =>
  broker.app.get(CompletionReaper).reapTopic((await broker.app.get(TopicsService).reload(topic))!);

async function ackLease(held: any[]) {
  const request = { topic, consumerGroup: 'only', partition: 'none', count: 1, ackReceipt: held[0].receipt };
  expect((await broker.grpc.call('BatchDequeue', request)).acked).toBe(held.length);
}

async function finish(count: number) {
  await publish(count);
  await ackLease(await hold());
}

beforeAll(async () => {
  broker = await startBroker({ env: MANUAL_REAPING });
});
beforeEach(async () => {
  topic = newTopic();
  await register(broker, topic, 'only');
});

describe('an ack by receipt', () => {
  it('deletes the partitions that it finishes, and no other', async () => {
    await fill(broker, topic, 6, (n) => ({ partition: `p${n % 3}` }));
    const held = await hold();
    await fill(broker, topic, 1, () => ({ partition: 'p1' }));
    await ackLease(held);
    expect([await api.stored(topic), await api.counts(topic)]).toEqual([3, { pending: 1 }]);
    expect(await reap()).toBe(2);
    await ackLease(await hold());
    expect([await api.stored(topic), await reap()]).toEqual([0, 0]);
  });

  it('spares a row of which it has only a part', async () => {
    await publish(5);
    await ackLease(await hold({ count: 2 }));
    const rest = await hold();
    expect(numbersOf(rest)).toEqual([2, 3, 4]);
    await ackLease(rest);
    expect([await api.stored(topic), await reap()]).toEqual([5, 5]);
  });

  it('spares an earlier message that no group has had', async () => {
    topic = newTopic();
    await publish(1);
    await queen.pop(topic, { consumerGroup: 'only', subscriptionMode: 'new' });
    await finish(2);
    expect([await reap(), await api.counts(topic)]).toEqual([2, { pending: 1 }]);
  });

  it('spares what a second group owes', async () => {
    await register(broker, topic, 'second');
    await finish(3);
    expect(numbersOf(await take(broker, topic, { consumerGroup: 'second' }))).toEqual(range(3));
  });

  it('spares history', async () => {
    topic = await queen.queue();
    await register(broker, topic, 'only');
    await finish(3);
    expect(await queen.pop(topic, { consumerGroup: 'late' })).toHaveLength(3);
  });

  it('spares an archive', async () => {
    await configure(broker, topic, { replayable: true });
    await finish(3);
    expect((await api.get(`/topics/${topic}/message-log`)).items).toHaveLength(3);
  });

  it('keeps transaction ids for their window', async () => {
    await fill(broker, topic, 2, (n) => ({ partition: `p${n}`, transactionId: n ? 'once' : undefined }));
    await ackLease(await hold());
    expect(await api.stored(topic)).toBe(0);
    expect(
      await broker.sql(`SELECT transaction_ids FROM queueti.spent_ids WHERE ${OF_TOPIC}`, [topic]),
    ).toEqual([{ transaction_ids: ['once'] }]);
    const again = { topic, partition: 'p1', transactionId: 'once', payload: Buffer.from('m') };
    expect((await broker.grpc.call('Enqueue', again)).duplicate).toBe(true);
  });
});

describe('beside a group that is being registered', () => {
  it('an ack neither waits nor deletes', async () => {
    await publish(3);
    const held = await hold();
    const holder = await broker.database.connect();
    await holder.query('BEGIN');
    await holder.query(
      `SELECT queueti.register_group(id, 'late', 'incomplete', NULL) FROM queueti.topics WHERE name = $1`,
      [topic],
    );
    await ackLease(held);
    await holder.query('COMMIT');
    expect(numbersOf(await take(broker, topic, { consumerGroup: 'late' }))).toEqual(range(3));
  });

  it('the group waits for an ack that is deleting, and starts after it', async () => {
    await publish(3);
    const [{ receipt }] = await hold();
    const holder = await broker.database.connect();
    await holder.query('BEGIN');
    await holder.query(
      `SELECT queueti.ack_leases(topic_id, id, false, $2, '0') FROM queueti.consumer_groups WHERE ${OF_TOPIC}`,
      [topic, [receipt]],
    );
    const registered = register(broker, topic, 'late').then();
    await lockWaits(broker.database, 1);
    await holder.query('COMMIT');
    await registered;
    await publish(1);
    expect(await api.counts(topic)).toEqual({ pending: 1 });
    expect(await take(broker, topic, { consumerGroup: 'late' })).toHaveLength(1);
  });
});

describe('the gap that an ack leaves', () => {
  it('outlasts its group', async () => {
    await finish(3);
    await broker.http.delete(`/api/topics/${topic}/consumer-groups/only`).expect(204);
    await publish(1);
    expect(await api.counts(topic)).toEqual({ pending: 1 });
    await register(broker, topic, 'only');
    await ackLease(await hold());
    expect([await api.stored(topic), await reap()]).toEqual([0, 0]);
    expect(await broker.sql(`SELECT removed::text FROM queueti.ledgers WHERE ${OF_TOPIC}`, [topic])).toEqual([
      { removed: '{[1,4)}' },
    ]);
  });

  it('counts as nothing stored, and gives the sweep no work', async () => {
    await finish(3);
    const sql = `
      SELECT stored::text, queueti.reapable(id - 1, 1) -> 'found' AS found
      FROM queueti.partitions, queueti.partition_state(topic_id, id) WHERE ${OF_TOPIC}`;
    expect(await broker.sql(sql, [topic])).toEqual([{ stored: '{}', found: null }]);
  });

  it.each([
    ['the reaper', () => hold().then((held) => api.ack(held, 'only').then(reap))],
    ['a purge', () => api.post(`/topics/${topic}/purge`, {})],
  ])('leaves no holes in the ledger when acks take turns with %s', async (_, remove) => {
    for (let turns = 0; turns < 3; turns++) {
      await finish(2);
      expect(await api.stored(topic)).toBe(0);
      await publish(1);
      await remove();
    }
    expect(await broker.sql(`SELECT removed::text FROM queueti.ledgers WHERE ${OF_TOPIC}`, [topic])).toEqual([
      { removed: '{[1,10)}' },
    ]);
  });

  it('hides the traces of its messages', async () => {
    await publish(1, { transactionId: 'traced' });
    const held = await hold();
    const [partition] = await broker.sql(`SELECT public_id FROM queueti.partitions WHERE ${OF_TOPIC}`, [
      topic,
    ]);
    const trace = {
      transactionId: 'traced',
      partitionId: partition.public_id,
      traceNames: [topic],
      data: {},
    };
    await queen.post('/traces', trace).expect(201);
    const total = async () => (await queen.get(`/traces/by-name/${topic}`).expect(200)).body.total;
    expect(await total()).toBe(1);
    await ackLease(held);
    expect(await total()).toBe(0);
  });

  it('does not hide later messages from a time limit', async () => {
    await finish(2);
    await publish(1);
    await api.ageMessages(topic, '2 hours');
    await queen.post('/configure', { queue: topic, options: { retentionSeconds: 3600 } }).expect(200);
    const reaping = await startBroker({ database: broker.database });
    await eventually(async () => expect(await api.stored(topic)).toBe(0));
    await reaping.stop();
  });
});
