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

const ours: Pipeline = async (scratch, handle) => {
  const { grpc } = await startBroker(scratch);
  const stream = grpc.subscribe({ topic: TOPIC }).on('data', ({ id, payload }: Delivered) => {
    handle(decode(payload));
    grpc.call('Ack', { id }).catch(() => undefined);
  });
  scratch.defer(() => stream.cancel());
  return (payload) => grpc.call('Enqueue', { topic: TOPIC, payload: encode(payload) });
};

const graphile: Pipeline = async (scratch, handle) => {
  const utils = await graphileProducer(scratch);
  const runner = await graphileWorker(scratch, handle);
  scratch.defer(() => runner.stop());
  return (payload) => utils.addJob('bench', payload);
};

/** Warms a pipeline up, and gives the way to time one message through it. */
async function timerOf(pipeline: Pipeline, scratch: Scratch): Promise<() => Promise<number>> {
  const tally = new Tally();
  let arrived = Promise.withResolvers<number>();
  const publish = await pipeline(scratch, (payload) => {
    arrived.resolve(performance.now());
    tally.receive(payload);
  });
  const time = async (): Promise<number> => {
    arrived = Promise.withResolvers<number>();
    const startedAt = performance.now();
    await publish(tally.issue(1)[0]);
    const ms = (await arrived.promise) - startedAt;
    tally.requireAllReceived();
    return ms;
  };
  while (tally.issued < WARM_UP) await time();
  return time;
}

/** The two take turns message by message, as a p99 mostly shows what else the host was doing. */
export const latency: Measure = {
  once: true,
  run: (rig) =>
    rig.withDatabase((first) =>
      rig.withDatabase(async (second) => {
        const timers = [await timerOf(ours, first), await timerOf(graphile, second)];
        const samples: number[][] = [[], []];
        for (let turn = 0; turn < 2 * SAMPLES; turn++) {
          await sleep(PAUSE_MS);
          samples[turn % 2].push(await timers[turn % 2]());
        }
        return {
          medianMs: quantile(samples[0], 0.5),
          p99Ms: quantile(samples[0], 0.99),
          graphileMedianMs: quantile(samples[1], 0.5),
          graphileP99Ms: quantile(samples[1], 0.99),
        };
      }),
    ),
};
