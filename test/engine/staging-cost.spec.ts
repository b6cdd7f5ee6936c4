import { Database } from '../../src/database/database';
import { Promotion } from '../../src/queue/staging/promotion';
import { blocksOf } from './blocks';
import { eventually, startBroker, type TestBroker } from '../support';
import { HOUR, stagingApi } from '../staging/helpers';

let broker: TestBroker;
let serial = 0;
const { publish, cancel, take, receive } = stagingApi(() => broker);

const fill = (topic: string, rows: number, due: string) =>
  broker.sql(
    `WITH t AS (SELECT id FROM queueti.topics WHERE name = $1),
       counted AS (UPDATE queueti.staged_counts SET messages = messages + $2 WHERE topic_id = (SELECT id FROM t))
     INSERT INTO queueti.staged (id, arrival, due_at, created_at, topic_id, admitted, partition, key, transaction_id, payload)
     SELECT queueti.staged_id(t.id, n), n, now() + $3::interval, now(), t.id, true, 'Default', 'k' || n, 't' || n, 'x'
     FROM t, (SELECT nextval('queueti.arrivals') AS n FROM generate_series(1, $2)) arrivals`,
    [topic, rows, due],
  );

async function costs() {
  const [{ id }] = await broker.sql(`SELECT id FROM queueti.topics WHERE name = 'big'`);
  const named = () => ({ key: `new${++serial}`, transactionId: `new${serial}` });
  const work: Record<string, () => Promise<unknown>> = {
    idle: () => broker.app.get(Database).query('SELECT queueti.due_topics(NULL)'),
    publishAndClaim: () => publish('big', 'x', named()).then(() => take('big')),
    stageAndCancel: async () => cancel((await publish('big', 'x', { delayMs: HOUR, ...named() })).id),
    promote: () => fill('big', 5, '0').then(() => broker.app.get(Promotion).step(id)),
    list: () => broker.http.get('/api/messages?status=scheduled&topic=big&limit=5').expect(200),
  };
  const blocks: Record<string, number> = {};
  for (const name in work) {
    for (let tries = 0; tries < 2; tries++) {
      blocks[name] = Math.min(
        blocks[name] ?? Infinity,
        await blocksOf(broker, ['staged', 'staged_aliases'], work[name]),
      );
    }
  }
  return blocks;
}

it('costs as little with ten times as many messages scheduled', async () => {
  broker = await startBroker({
    env: {
      QUEUETI_DB_POOL_SIZE: '1',
      QUEUETI_QUEUE_REAP_INTERVAL: '1h',
      QUEUETI_QUEUE_PROMOTE_INTERVAL: '1h',
    },
  });
  await broker.sql('ALTER TABLE queueti.staged SET (autovacuum_enabled = off)');
  await publish('big', 'x', { delayMs: HOUR });
  await fill('big', 4000, '7 days');
  const small = await costs();
  await fill('big', 36_000, '7 days');
  const large = await costs();
  // An index may have gained a level; a scan would cost ten times as much.
  for (const name in small) expect([name, large[name] / small[name] < 2]).toEqual([name, true]);
});

it("serves another topic in the midst of one topic's flood", async () => {
  await publish('quiet', 'x', { delayMs: HOUR });
  await broker.sql(
    `UPDATE queueti.staged SET due_at = now() - interval '1 day', key = NULL, transaction_id = NULL WHERE key IS NOT NULL`,
  );
  await publish('quiet', 'soon', { delayMs: 1 });
  await receive('quiet', 1);
  const [{ count }] = await broker.sql('SELECT count(*)::integer FROM queueti.staged');
  expect(count).toBeGreaterThan(1000);
  await eventually(async () => expect(await take('big')).not.toEqual([]));
});
