import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../support/eventually';
import { type CitusNode, type CitusNodes, FIRST_WORKERS } from './cluster/citus-nodes';
import type { Inject } from './faults';
import { useBystander } from './workload/bystanders';

const HOLD_MS_MAX = 3000;
const SHARD_OF = `get_shard_id_for_distribution_column('queueti.packs', (SELECT id FROM queueti.topics WHERE name = $1))`;

export const CITUS_FAULTS = {
  async 'add-worker'({ postgres }) {
    if (postgres.workers.length > FIRST_WORKERS) await postgres.removeWorker();
    const { port } = await postgres.addWorker();
    await postgres.coordinator.query(`SELECT rebalance_table_shards(rebalance_strategy => 'by_shard_count')`);
    if (![...(await postgres.placements()).values()].includes(port))
      throw new Error('The rebalancer moved no topic to the new worker');
  },
  /** The worker dies with its part of a commit prepared, and stays down until the others have shown that they work. */
  async 'kill-worker'(cluster, random) {
    const { postgres } = cluster;
    const victim = random.pick(await splitPipeline(postgres));
    const placements = await postgres.placements();
    await holdCommits(postgres.coordinator, [victim]);
    await victim.crash();
    await releaseCommits(postgres.coordinator);
    await useBystander(cluster, (topic) => placements.get(topic) !== victim.port);
    await victim.start();
  },
  /** Held on a worker, a commit is undecided and must be undone. Held on the coordinator, it must be finished. */
  async 'kill-coordinator'({ postgres }, random) {
    const { coordinator } = postgres;
    const workers = await splitPipeline(postgres);
    for (const holder of [coordinator, random.pick(workers)]) {
      await holdCommits(holder, workers);
      await postgres.crashPrimary(() => sleep(random.between(0, 1000)));
      await releaseCommits(holder);
    }
  },
} satisfies Record<string, Inject<CitusNodes>>;

/** Puts the pipeline's two topics on different workers, so that its commits have two phases, and gives those. */
async function splitPipeline(nodes: CitusNodes): Promise<CitusNode[]> {
  const placements = await nodes.placements();
  const ports = [placements.get('input'), placements.get('output')];
  const found = nodes.workers.filter(({ port }) => ports.includes(port));
  if (found.length === 2) return found;
  const [source, target] = [found[0], nodes.workers.filter((worker) => worker !== found[0])[0]];
  await nodes.coordinator.query(
    `SELECT citus_move_shard_placement(${SHARD_OF}, '127.0.0.1', $2::integer, '127.0.0.1', $3::integer)`,
    ['output', source.port, target.port],
  );
  if ((await nodes.placements()).get('input') !== source.port)
    throw new Error("The pipeline's topics share a shard");
  return [source, target];
}

/** Makes a node's commits wait for a standby that it lacks, until one of the workers is left with a prepared part. */
async function holdCommits(holder: CitusNode, workers: CitusNode[]): Promise<void> {
  const isStuck = async (worker: CitusNode): Promise<boolean> =>
    (await worker.query(`SELECT FROM pg_prepared_xacts WHERE prepared < now() - interval '200 ms'`)).length >
    0;
  await eventually(
    async () => {
      await releaseCommits(holder);
      await sleep(HOLD_MS_MAX / 3);
      await holder.query(`ALTER SYSTEM SET synchronous_standby_names = 'absent'`);
      await holder.query('SELECT pg_reload_conf()');
      await eventually(async () => (await Promise.all(workers.map(isStuck))).includes(true), {
        timeoutMs: HOLD_MS_MAX,
        intervalMs: 250,
      });
    },
    { timeoutMs: 90_000 },
  );
}

async function releaseCommits(holder: CitusNode): Promise<void> {
  await holder.query('ALTER SYSTEM RESET synchronous_standby_names');
  await holder.query('SELECT pg_reload_conf()');
}
