import { type Broker, startBroker } from '../broker.ts';
import { BATCH, publishAll, quantile, secondsOf, takeAll, Tally } from '../workload.ts';
import type { Figures, Measure } from './measure.ts';

const MESSAGES = 5_000_000;
const MANY = 100_000;
const CYCLES = 300;
const BULK = { batch: 1000, callers: 4 };

interface Side {
  readonly broker: Broker;
  readonly tally: Tally;
}

type PartitionOf = (n: number) => string;

function fill(
  { broker, tally }: Side,
  topic: string,
  count: number,
  partitionOf?: PartitionOf,
): Promise<void> {
  return publishAll(tally, count, (payloads) => broker.grpc.publish(topic, payloads, partitionOf), BULK);
}

function drain({ broker, tally }: Side, topic: string): Promise<void> {
  return takeAll(tally, () => broker.grpc.take(topic, tally, { count: 1000 }));
}

/** The median time to claim and ack a batch on the large side, over that on the small one. They take turns. */
async function costRatio(
  small: Side,
  large: Side,
  topic: string,
  partitionsOf: PartitionOf[] = [],
): Promise<number> {
  const costs: number[][] = [[], []];
  for (let cycle = 0; cycle < CYCLES; cycle++) {
    for (const [index, side] of [small, large].entries()) {
      await fill(side, topic, BATCH, partitionsOf[index]);
      costs[index].push(await secondsOf(() => side.broker.grpc.take(topic, side.tally)));
    }
  }
  for (const side of [small, large]) await drain(side, topic);
  return quantile(costs[1], 0.5) / quantile(costs[0], 0.5);
}

async function compare(small: Side, large: Side): Promise<Figures> {
  for (const { broker } of [small, large]) {
    await broker.http('POST', '/api/v1/configure', { queue: 'kept' });
    await broker.http('PUT', '/api/topic-configs/retried', { retry_delay_ms: 3_600_000 });
  }
  // Otherwise filling the large side would also give it the better-compiled broker.
  for (const { broker, tally } of [small, large]) {
    await publishAll(tally, 3 * MANY, (payloads) => broker.grpc.publish('warm-up', payloads));
    await takeAll(tally, () => broker.grpc.take('warm-up', tally));
  }

  await fill(large, 'kept', MESSAGES);
  const waiting = await costRatio(small, large, 'kept');
  const retained = await costRatio(small, large, 'kept');

  const overMany: PartitionOf = (n) => `p${n % MANY}`;
  await fill(large, 'spread', MANY, overMany);
  const partitions = await costRatio(small, large, 'spread', [(n) => `p${n % BATCH}`, overMany]);

  await fill(large, 'retried', MANY);
  await takeAll(large.tally, async () => {
    const claimed = await large.broker.grpc.claim('retried', large.tally);
    // Each has an error of its own, and so a lease of its own.
    const messages = claimed.map(({ id }) => ({ id, error: id }));
    if (messages.length > 0) await large.broker.grpc.call('BatchNack', { messages });
    return messages.length;
  });
  return { waiting, retained, partitions, retries: await costRatio(small, large, 'retried') };
}

/** Two brokers on two databases, so that the small side's tables are small too. */
export const scale: Measure = {
  long: true,
  once: true,
  run: (rig) =>
    rig.withDatabase((small) =>
      rig.withDatabase(async (large) =>
        compare(
          { broker: await startBroker(small), tally: new Tally() },
          { broker: await startBroker(large), tally: new Tally() },
        ),
      ),
    ),
};
