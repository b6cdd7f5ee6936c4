import { setTimeout as sleep } from 'node:timers/promises';
import { Logger, makeWorkerUtils, run, type Runner, type WorkerUtils } from 'graphile-worker';
import { type Scratch, valueOf } from '../rig.ts';
import { type Payload, publishAll } from '../workload.ts';
import type { Contender } from './contender.ts';

const logger = new Logger(() => () => undefined);

export async function graphileProducer(scratch: Scratch): Promise<WorkerUtils> {
  const utils = await makeWorkerUtils({ connectionString: scratch.url, maxPoolSize: 10, logger });
  scratch.defer(() => utils.release());
  await utils.migrate();
  return utils;
}

/** With the local queue and batched completion on. */
export function graphileWorker(scratch: Scratch, handle: (payload: Payload) => void): Promise<Runner> {
  return run({
    logger,
    noHandleSignals: true,
    taskList: { bench: (payload) => handle(payload as Payload) },
    preset: {
      worker: {
        connectionString: scratch.url,
        concurrentJobs: 24,
        maxPoolSize: 25,
        localQueue: { size: 1000 },
        completeJobBatchDelay: 0,
        failJobBatchDelay: 0,
      },
    },
  });
}

export const graphile: Contender = async (scratch) => {
  const utils = await graphileProducer(scratch);
  return {
    publish: (tally, count) =>
      publishAll(tally, count, (all) =>
        utils.addJobs(all.map((payload) => ({ identifier: 'bench', payload }))),
      ),
    consume: async (tally) => {
      const runner = await graphileWorker(scratch, (payload) => tally.receive(payload));
      await tally.drained();
      await runner.stop();
    },
    // Completing a job deletes it.
    cleanUp: async () => {
      while (await valueOf(scratch, 'SELECT count(*) FROM graphile_worker._private_jobs')) await sleep(10);
    },
  };
};
