import { Promoter } from '../../src/queue/staging/promoter';
import { startBroker, type TestBroker } from '../support';
import { HOUR, newTopic, payloads, stagingApi } from './helpers';

let broker: TestBroker;
const { publish, take, advance, promoted } = stagingApi(() => broker);
const LATER = `deliver_at => now() + interval '1 hour'`;

/** Publishes to a broker that promotes nothing, and gives what another has delivered an hour later. */
async function deliveredAfter(publishes: (topic: string) => Promise<unknown>) {
  const topic = newTopic();
  broker = await startBroker();
  await broker.app.get(Promoter).onModuleDestroy();
  await publishes(topic);
  await startBroker({ database: broker.database, env: { QUEUETI_QUEUE_PROMOTE_INTERVAL: '20ms' } });
  await promoted();
  const delivered = await take(topic);
  await advance(topic, 2 * HOUR);
  await promoted();
  return payloads([...delivered, ...(await take(topic))]);
}

const bySql = (topic: string, rest: string) => broker.sql(`SELECT queueti.publish($1, ${rest})`, [topic]);

describe('a publish with a key, after one by SQL that no broker has seen', () => {
  it('replaces it, in its own partition and also on a new topic', async () => {
    const delivered = await deliveredAfter(async (topic) => {
      await bySql(topic, `'old', key => 'k'`);
      await bySql(topic, `'other key', key => 'j'`);
      await bySql(topic, `'other partition', 'p', 'k'`);
      await bySql(topic, `'delayed', key => 'k', ${LATER}`);
      await publish(topic, 'new', { key: 'k' });
    });
    expect(delivered.sort()).toEqual(['delayed', 'new', 'other key', 'other partition']);
  });

  it('debounces it if both are delayed', async () => {
    const delivered = await deliveredAfter(async (topic) => {
      await publish(topic, 'first', { key: 'j' });
      await bySql(topic, `'at once', key => 'k'`);
      await bySql(topic, `'old', key => 'k', ${LATER}`);
      await publish(topic, 'new', { key: 'k', delayMs: HOUR });
    });
    expect(delivered).toEqual(['first', 'at once', 'new']);
  });

  it.each([
    ['at once', '', {}],
    ['delayed', `, ${LATER}`, { delayMs: HOUR }],
  ])('remembers its transaction id (%s)', async (_, rest, fields) => {
    const delivered = await deliveredAfter(async (topic) => {
      const old = () => bySql(topic, `'old', key => 'k', transaction_id => 't'${rest}`);
      await old();
      await publish(topic, 'new', { key: 'k', ...fields });
      await old();
    });
    expect(delivered).toEqual(['new']);
  });

  it('does not lose it to a deleted topic that the broker still remembers', async () => {
    const delivered = await deliveredAfter(async (topic) => {
      await publish(topic, 'deleted');
      await broker.sql(`SELECT queueti.drop_topic(id) FROM queueti.topics WHERE name = $1`, [topic]);
      await bySql(topic, `'by SQL'`);
      await publish(topic, 'keyed', { key: 'k' });
    });
    expect(delivered.sort()).toEqual(['by SQL', 'keyed']);
  });
});
