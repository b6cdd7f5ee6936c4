import { runQueueti } from '../cli/queueti';
import { ack, claim, publish, range, register, texts } from '../flow/cluster';
import { eventually, startBroker } from '../support';
import { formCluster, onEveryNode } from '../support/citus';
import { createDatabase, type TestDatabase } from '../support/database';

const queueti = (database: TestDatabase, ...args: string[]) =>
  runQueueti(args, { env: { QUEUETI_DB_URL: database.url } });

it('says what a cluster lacks', async () => {
  const database = await createDatabase();
  const refusal = async () => (await queueti(database, 'distribute')).stderr;
  await onEveryNode('CREATE EXTENSION citus', database.name);
  expect(await refusal()).toContain('citus_set_coordinator_host');
  await database.sql('SELECT citus_set_coordinator_host($1)', [new URL(database.url).hostname]);
  expect(await refusal()).toContain('citus_add_node');
});

it('keeps the messages, leases and schedules of a running installation, and can be repeated', async () => {
  const database = await createDatabase();
  const broker = await startBroker({ database });
  const topics = range(6).map((n) => `topic-${n}`);
  const held = new Map();
  for (const topic of topics) {
    await register(broker, topic, 'g');
    await publish(broker, topic, range(5));
    await publish(broker, topic, ['later'], { delayMs: 3_600_000 });
    held.set(topic, await claim(broker, topic, { consumerGroup: 'g', count: 2 }));
  }
  await broker.http
    .put('/api/schedules/tick')
    .send({ topic: 'ticks', cron: '@yearly', payload: 'x' })
    .expect(200);

  await formCluster(database.url);
  for (const _ of range(2)) {
    expect((await queueti(database, 'distribute', '--shards=4')).stdout).toContain('4 shards on 2 workers');
  }

  for (const topic of topics) {
    await ack(broker, held.get(topic), 'g');
    await publish(broker, topic, [5]);
    expect(texts(await claim(broker, topic, { consumerGroup: 'g' }))).toEqual(['2', '3', '4', '5']);
  }
  expect(await database.sql('SELECT FROM queueti.staged')).toHaveLength(topics.length);
  await broker.http.get('/api/schedules/tick').expect(200);
  await publish(broker, 'new-topic', ['first']);
  await eventually(async () => expect(texts(await claim(broker, 'new-topic'))).toEqual(['first']));
  expect(await database.sql('SELECT * FROM queueti.check_invariants()')).toEqual([]);
});
