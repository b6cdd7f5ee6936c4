import { setTimeout as sleep } from 'node:timers/promises';
import type { Outcome } from '../history';
import type { Route } from './ledger';
import type { ProducerPlan } from './plan';
import { sendUntil, type Worker } from './worker';

const PUBLISHES_PER_SECOND = 2;
const BURST_BATCH = 50;

/** Publishes `rate` messages a second while the cluster keeps up. A partition has one batch under way at a time. */
export async function produce(worker: Worker, plan: ProducerPlan, name: string, rate: number): Promise<void> {
  const { random } = worker;
  const { partitions = 0, bursts } = plan;
  const partitionAt = (at: number): string => (partitions ? `${name}-${at % partitions}` : 'Default');
  const roundsPerSecond = bursts ? rate / (partitions * BURST_BATCH) : PUBLISHES_PER_SECOND;
  const sizeMax = Math.max(1, Math.round((2 * rate) / roundsPerSecond));

  while (worker.phase() === 'running') {
    const pause = sleep(random.between(0, Math.round(2000 / roundsPerSecond)));
    const [size, first] = [random.between(1, sizeMax), random.between(0, partitions)];
    const batches = bursts
      ? Array.from({ length: partitions }, (_, at) => Array<string>(BURST_BATCH).fill(partitionAt(at)))
      : [Array.from({ length: size }, (_, index) => partitionAt(first + index))];
    await Promise.all([pause, ...batches.map((batch) => publish(worker, plan, batch))]);
  }
}

/** One message for each of the `partitions`. */
function publish(
  worker: Worker,
  { topic, fireOnce = false }: ProducerPlan,
  partitions: string[],
): Promise<void> {
  const { ledger } = worker;
  const messages = partitions.map((partition) => ({ serial: ledger.nextSerial(), partition }));
  const send = async (route: Route): Promise<Outcome> => {
    const attempt = await ledger.attempt(route, (door) => door.publish(topic, messages, !fireOnce));
    ledger.published(attempt, topic, messages, attempt.reply);
    return attempt.outcome;
  };
  return sendUntil(worker, 0, send, (outcome) => fireOnce || outcome === 'confirmed');
}
