import { setTimeout as sleep } from 'node:timers/promises';
import { startBroker } from '../broker.ts';
import { graphileProducer } from '../contenders/graphile.ts';
import { TOPIC } from '../contenders/ours.ts';
import { encode, type Payload, publishAll, secondsOf, Tally } from '../workload.ts';
import type { Measure } from './measure.ts';

/** Deliveries a second of messages that all fall due at one instant, beside those of messages that were ready. */
export function dueAtOnce(count: number): Measure {
  return {
    run: (rig) =>
      rig.withDatabase(async (scratch) => {
        const broker = await startBroker(scratch);
        const tally = new Tally();
        const drainRate = async (): Promise<number> =>
          count / (await secondsOf(() => broker.grpc.drain(TOPIC, tally)));
        const plainRate = async (): Promise<number> => {
          await publishAll(tally, count, (payloads) => broker.grpc.publish(TOPIC, payloads));
          return drainRate();
        };
        await plainRate();
        const plain = await plainRate();

        // Time enough to stage 3,000 a second.
        const deliverAt = { seconds: Math.ceil(Date.now() / 1000 + 2 + count / 3000) };
        const stage = (payloads: Payload[]): Promise<unknown> =>
          broker.grpc.call('BatchEnqueue', {
            topic: TOPIC,
            messages: payloads.map((one) => ({ payload: encode(one), deliverAt })),
          });
        const staged = count / (await secondsOf(() => publishAll(tally, count, stage)));
        const waitMs = deliverAt.seconds * 1000 - Date.now();
        if (waitMs < 0) throw new Error('The messages fell due before all were staged');
        await sleep(waitMs);
        return { due: await drainRate(), plain, staged };
      }),
  };
}

/** One message a transaction, with a broker promoting them meanwhile; no worker takes Graphile Worker's. */
export function sqlPublishes(count: number): Measure {
  return {
    run: (rig) =>
      rig.withDatabase(async (scratch) => {
        const broker = await startBroker(scratch);
        await graphileProducer(scratch);
        const rateOf = async (tally: Tally, text: string): Promise<number> => {
          const send = (calls: number): Promise<void> =>
            publishAll(tally, calls, ([one]) => scratch.pool.query(text, [TOPIC, JSON.stringify(one)]), {
              batch: 1,
            });
          await send(count / 10);
          return count / (await secondsOf(() => send(count)));
        };
        const tally = new Tally();
        const ours = await rateOf(tally, 'SELECT queueti.publish($1, $2::text)');
        await broker.grpc.drain(TOPIC, tally);
        return {
          ours,
          graphile: await rateOf(new Tally(), 'SELECT (graphile_worker.add_job($1, $2::json)).id'),
        };
      }),
  };
}
