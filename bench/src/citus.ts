// What each node of a Citus cluster spends on a message. One machine cannot show scaling, but CPU time shows the shares.
import { setTimeout as sleep } from 'node:timers/promises';
import { type Broker, startBroker } from './broker.ts';
import { cpuMsOf, type Node, withCluster } from './citus-cluster.ts';
import { format, table } from './report.ts';
import { BATCH, CALLERS, inParallel, secondsOf, Tally } from './workload.ts';

/** For each node, the coordinator first. */
type Costs = number[];

interface Run {
  readonly workers: number;
  /** CPU milliseconds a second, with a broker that has nothing to do. */
  readonly idle: Costs;
  readonly loads: { readonly batch: number; readonly rate: number; readonly microseconds: Costs }[];
}

const WORKERS = [0, 1, 2, 4];
const TOPICS = Array.from({ length: 128 }, (_, number) => `topic-${number}`);
const BATCHES = [BATCH, 1];
const LOAD_MS = 6000;
const IDLE_MS = 2000;

export async function measureCitus(binaries: string): Promise<Run[]> {
  const runs: Run[] = [];
  for (const workers of WORKERS) {
    console.error(nameOf(workers));
    runs.push(
      await withCluster(binaries, workers, async (scratch, nodes) => {
        const broker = await startBroker(scratch);
        // Creates the topics, and warms up.
        await cycle(broker, BATCH, 0);
        await broker.emptied();
        const idle = await costOf(nodes, () => sleep(IDLE_MS));
        const idleShares = idle.cpuMs.map((ms) => ms / idle.seconds);
        const loads: Run['loads'] = [];
        for (const batch of BATCHES) {
          let messages = 0;
          const { cpuMs, seconds } = await costOf(nodes, async () => {
            messages = await cycle(broker, batch, LOAD_MS);
            await broker.emptied(100);
          });
          loads.push({
            batch,
            rate: messages / seconds,
            microseconds: cpuMs.map((ms) => (1000 * ms) / messages),
          });
        }
        return { workers, idle: idleShares, loads };
      }),
    );
  }
  return runs;
}

/** Publishes, claims and acks a batch in every topic, round after round. Gives the number of messages. */
async function cycle({ grpc }: Broker, batch: number, leastMs: number): Promise<number> {
  const tally = new Tally();
  const endAt = performance.now() + leastMs;
  let turn = 0;
  await inParallel(CALLERS, async () => {
    while (turn === 0 || turn % TOPICS.length > 0 || performance.now() < endAt) {
      const topic = TOPICS[turn++ % TOPICS.length];
      await grpc.publish(topic, tally.issue(batch));
      await grpc.take(topic, tally, { count: batch });
    }
  });
  tally.requireAllReceived();
  return tally.received;
}

async function costOf(
  nodes: Node[],
  work: () => Promise<unknown>,
): Promise<{ cpuMs: Costs; seconds: number }> {
  const before = nodes.map(cpuMsOf);
  const seconds = await secondsOf(work);
  return { cpuMs: nodes.map((node, index) => cpuMsOf(node) - before[index]), seconds };
}

export function citusTables(runs: Run[]): string {
  const cells = ([first, ...workers]: Costs): string[] => [
    workers.length > 0 ? format(first) : '',
    workers.map((cost) => format(cost)).join(', '),
    format(workers.reduce((sum, cost) => sum + cost, first)),
  ];
  const section = (title: string, more: string[], rowOf: (run: Run) => string[]): string => {
    const rows = runs.map((run) => [nameOf(run.workers), ...rowOf(run)]);
    return `${title}\n\n${table(['Database', 'Coordinator', 'Each worker', 'In all', ...more], rows)}`;
  };
  return [
    ...BATCHES.map((batch, index) =>
      section(
        `CPU microseconds to publish, claim, ack and delete a message, in batches of ${batch} over ${TOPICS.length} topics:`,
        ['Messages a second'],
        ({ loads }) => [...cells(loads[index].microseconds), format(loads[index].rate)],
      ),
    ),
    section(
      'CPU milliseconds a second with one idle broker, which the figures above include:',
      [],
      ({ idle }) => cells(idle),
    ),
  ].join('\n');
}

function nameOf(workers: number): string {
  return workers === 0 ? 'Plain PostgreSQL' : `Citus, ${workers} ${workers === 1 ? 'worker' : 'workers'}`;
}
