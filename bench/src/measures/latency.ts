import { setTimeout as sleep } from 'node:timers/promises';
import { startBroker } from '../broker.ts';
import { graphileProducer, graphileWorker } from '../contenders/graphile.ts';
import { TOPIC } from '../contenders/ours.ts';
import type { Delivered } from '../grpc-caller.ts';
import type { Scratch } from '../rig.ts';
import { decode, encode, type Payload, quantile, Tally } from '../workload.ts';
import type { Measure } from './measure.ts';

/** Starts a consumer, and gives the way to publish one message to it. */
type Pipeline = (
  scratch: Scratch,
  handle: (payload: Payload) => void,
) => Promise<(payload: Payload) => Promise<unknown>>;

const WARM_UP = 2000;
const SAMPLES = 500;
/** Long enough for the consumer to have settled its message and gone idle. */
const PAUSE_MS = 15;

function latencyOf(pipeline: Pipeline): Measure {
  return {
    run: (rig) =>
      rig.withDatabase(async (scratch) => {
        const tally = new Tally();
        let arrived = Promise.withResolvers<number>();
        const publish = await pipeline(scratch, (payload) => {
          arrived.resolve(performance.now());
          tally.receive(payload);
        });
        const samples: number[] = [];
        while (tally.issued < WARM_UP + SAMPLES) {
          if (tally.issued >= WARM_UP) await sleep(PAUSE_MS);
          arrived = Promise.withResolvers<number>();
          const startedAt = performance.now();
          await publish(tally.issue(1)[0]);
          samples.push((await arrived.promise) - startedAt);
        }
        tally.requireAllReceived();
        const timed = samples.slice(WARM_UP);
        return { medianMs: quantile(timed, 0.5), p99Ms: quantile(timed, 0.99) };
      }),
  };
}

export const ourLatency = latencyOf(async (scratch, handle) => {
  const { grpc } = await startBroker(scratch);
  const stream = grpc.subscribe({ topic: TOPIC }).on('data', ({ id, payload }: Delivered) => {
    handle(decode(payload));
    grpc.call('Ack', { id }).catch(() => undefined);
  });
  scratch.defer(() => stream.cancel());
  return (payload) => grpc.call('Enqueue', { topic: TOPIC, payload: encode(payload) });
});

export const graphileLatency = latencyOf(async (scratch, handle) => {
  const utils = await graphileProducer(scratch);
  const runner = await graphileWorker(scratch, handle);
  scratch.defer(() => runner.stop());
  return (payload) => utils.addJob('bench', payload);
});
