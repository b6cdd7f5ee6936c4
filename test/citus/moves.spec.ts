import { claim, publish, texts } from '../flow/cluster';
import { lockWaits, startBroker } from '../support';
import { workersOf } from '../support/citus';

it('moves no shard from under a publish that has only locked its partition so far', async () => {
  const broker = await startBroker();
  await publish(broker, 'moved', ['before']);
  const [{ id, shard, host, port }] = await broker.sql(
    `SELECT id, shardid AS shard, nodename AS host, nodeport AS port FROM queueti.topics JOIN pg_dist_shard_placement
     ON shardid = get_shard_id_for_distribution_column('queueti.packs', id) WHERE name = 'moved'`,
  );
  const target = (await workersOf(broker.database.url)).find(
    (one) => one.host !== host || one.port !== port,
  )!;
  const publisher = await broker.database.connect();
  await publisher.query('BEGIN');
  await publisher.query(`SELECT queueti.lock_partitions($1, queueti.partition_ids($1, 'Default'), NULL)`, [
    id,
  ]);

  const moving = broker.sql(
    `SELECT citus_move_shard_placement($1, $2, $3, $4, $5::integer, 'block_writes')`,
    [shard, host, port, target.host, target.port],
  );
  await lockWaits(broker.database, 1);
  await publisher.query('COMMIT');
  await Promise.all([moving, publish(broker, 'moved', ['during'])]);
  await publish(broker, 'moved', ['after']);
  expect(texts(await claim(broker, 'moved'))).toEqual(['before', 'during', 'after']);
  expect(await broker.sql('SELECT * FROM queueti.check_invariants()')).toEqual([]);
});
