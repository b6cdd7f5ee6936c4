import { CompletionReaper } from '../../src/queue/retention/completion-reaper';
import { TopicsService } from '../../src/topics/topics.service';
import { startBroker } from '../support';
import type { TestBroker } from '../support/start-broker';
import { blocksOf } from './blocks';

// Cost is counted in the blocks that PostgreSQL touches, which does not depend on the machine's speed.

let broker: TestBroker;
let serial = 0;

const LOG_TABLES = [
  'packs',
  'spent_ids',
  'partitions',
  'ledgers',
  'cursors',
  'leases',
  'to_reap',
  'remembered_ids',
];

const publish = (topic: string, count: number, fieldsOf: (n: number) => object = () => ({})) =>
  broker.grpc.call('BatchEnqueue', {
    topic,
    messages: Array.from({ length: count }, () => ({ payload: Buffer.from('m'), ...fieldsOf(++serial) })),
  });
const claim = async (topic: string, count: number) =>
  (await broker.grpc.call('BatchDequeue', { topic, count })).messages;
const ack = (messages) => broker.grpc.call('BatchAck', { ids: messages.map(({ id }) => id) });

/** The least of a few tries, as a background job may fall into one. */
async function costOf(work: () => Promise<unknown>, prepare?: () => Promise<unknown>) {
  const costs: number[] = [];
  for (let tries = 0; tries < 3; tries++) {
    await prepare?.();
    costs.push(await blocksOf(broker, LOG_TABLES, work));
  }
  return Math.min(...costs);
}

async function costs() {
  const take = (topic: string) => async () => {
    const messages = await claim(topic, 50);
    expect(messages).toHaveLength(50);
    expect(await ack(messages)).toEqual({ failures: [] });
  };
  const takeByReceipt = async () => {
    const request = { topic: 'spread', count: 50, ackReceipt: '' };
    const [{ receipt }] = (await broker.grpc.call('BatchDequeue', request)).messages;
    const next = { ...request, partition: 'none', ackReceipt: receipt };
    expect((await broker.grpc.call('BatchDequeue', next)).acked).toBe(50);
  };
  const spread = () => publish('spread', 50, (n) => ({ partition: `p${n % 50}` }));
  const reap = async () =>
    broker.app.get(CompletionReaper).reapTopic((await broker.app.get(TopicsService).find('deep'))!);
  return {
    dedupe: await costOf(() => publish('deep', 50, (n) => ({ transactionId: `t${n}` }))),
    upsert: await costOf(() => publish('deep', 50, (n) => ({ key: `k${n}` }))),
    take: await costOf(take('deep')),
    reap: await costOf(reap, take('deep')),
    publishToPartitions: await costOf(spread),
    takeFromPartitions: await costOf(take('spread'), spread),
    takeByReceipt: await costOf(takeByReceipt, spread),
    takeBesideRetries: await costOf(take('retried'), () => publish('retried', 50)),
  };
}

it('costs as little on large tables as on the empty ones that its plans were made for', async () => {
  // One connection, so that every statement runs on the plans cached at the start.
  broker = await startBroker({ env: { QUEUETI_DB_POOL_SIZE: '1', QUEUETI_QUEUE_REAP_INTERVAL: '1h' } });
  for (const table of LOG_TABLES)
    await broker.sql(`ALTER TABLE queueti.${table} SET (autovacuum_enabled = off)`);
  await broker.sql('VACUUM ANALYZE');
  await broker.http.put('/api/topic-configs/retried').send({ retry_delay_ms: 3_600_000 }).expect(200);
  const small = await costs();

  for (let batches = 0; batches < 50; batches++) await publish('deep', 10_000);
  await publish('spread', 10_000, (n) => ({ partition: `p${n}` }));
  await publish('retried', 5000);
  for (let messages; (messages = await claim('retried', 250)).length > 0;) {
    await broker.grpc.call('BatchNack', { messages: messages.map(({ id }) => ({ id, error: id })) });
  }
  const large = await costs();

  // The indexes have grown from one level to three; a scan would cost hundreds of times as much.
  for (const name of Object.keys(small)) expect([name, large[name] / small[name] < 3]).toEqual([name, true]);
});
