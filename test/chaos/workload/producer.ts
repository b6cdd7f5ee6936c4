import { setTimeout as sleep } from 'node:timers/promises';
import type { Outcome } from '../history';
import type { Route } from './ledger';
import type { ProducerPlan } from './plan';
import { sendUntil, type Worker } from './worker';

const PUBLISHES_PER_SECOND = 2;

/** Publishes one batch at a time, at `rate` messages a second while the cluster keeps up. */
export async function produce(worker: Worker, plan: ProducerPlan, name: string, rate: number): Promise<void> {
  const { ledger, random } = worker;
  const { topic, partitions, fireOnce = false } = plan;
  const sizeMax = Math.max(1, Math.round((2 * rate) / PUBLISHES_PER_SECOND));

  while (worker.phase() === 'running') {
    const pause = sleep(random.between(0, 2000 / PUBLISHES_PER_SECOND));
    const size = random.between(1, sizeMax);
    const first = random.between(0, partitions ?? 0);
    const messages = Array.from({ length: size }, (_, index) => ({
      serial: ledger.nextSerial(),
      partition: partitions ? `${name}-${(first + index) % partitions}` : 'Default',
    }));
    const send = async (route: Route): Promise<Outcome> => {
      const attempt = await ledger.attempt(route, (door) => door.publish(topic, messages, !fireOnce));
      ledger.published(attempt, topic, messages, attempt.reply);
      return attempt.outcome;
    };
    await sendUntil(worker, 0, send, (outcome) => fireOnce || outcome === 'confirmed');
    await pause;
  }
}
