import { setTimeout as sleep } from 'node:timers/promises';
import { Queue, Worker } from 'bullmq';
import { PgBoss } from 'pg-boss';
import { startBroker } from '../broker.ts';
import { connectClient } from '../node-client.ts';
import { startRedis } from '../redis.ts';
import type { Scratch } from '../rig.ts';
import { BATCH, decode, encode, inParallel, type Payload } from '../workload.ts';

/** What each job has besides its payload: nothing, a key of its own, or an ordered partition of its own. */
export type JobShape = 'plain' | 'keyed' | 'partitioned';

/** Starts the handlers, and gives the way to publish one job. */
export type JobQueue = (
  scratch: Scratch,
  shape: JobShape,
  handle: (payload: Payload) => void,
) => Promise<(payload: Payload) => Promise<unknown>>;

const HANDLERS = 24;
const NAME = 'jobs';

export const ourJobs: JobQueue = async (scratch, shape, handle) => {
  const client = await connectClient(scratch, await startBroker(scratch));
  const stop = new AbortController();
  const consuming = client
    .consumer(NAME, { concurrency: HANDLERS, signal: stop.signal })
    .consume(({ payload }) => Promise.resolve(handle(decode(payload))));
  scratch.defer(() => {
    stop.abort();
    return consuming;
  });
  const producer = client.producer();
  const field = { plain: undefined, keyed: 'key', partitioned: 'partition' }[shape];
  return (payload) =>
    producer.publish(NAME, encode(payload), field ? { [field]: `k${payload.n}` } : undefined);
};

/** Its own workers poll at most twice a second, so two loops fetch batches for it instead. */
export const pgBossJobs: JobQueue = async (scratch, shape, handle) => {
  const boss = new PgBoss({ connectionString: scratch.url, max: 10, supervise: false, schedule: false });
  boss.on('error', () => undefined);
  await boss.start();
  scratch.defer(() => boss.stop({ graceful: false }));
  const policy = ({ plain: 'standard', keyed: 'short', partitioned: 'key_strict_fifo' } as const)[shape];
  await boss.createQueue(NAME, { partition: true, policy });

  const stop = new AbortController();
  const working = inParallel(2, async () => {
    while (!stop.signal.aborted) {
      const jobs = await boss.fetch<Payload>(NAME, { batchSize: BATCH, priority: false });
      for (const { data } of jobs) handle(data);
      const ids = jobs.map(({ id }) => id);
      await (ids.length > 0 ? boss.deleteJob(NAME, ids) : sleep(10));
    }
  });
  scratch.defer(() => {
    stop.abort();
    return working;
  });
  return (payload) => boss.send(NAME, payload, shape === 'plain' ? {} : { singletonKey: `k${payload.n}` });
};

/** It has no ordered partitions. */
export const bullMqJobs: JobQueue = async (scratch, shape, handle) => {
  const connection = { host: '127.0.0.1', port: await startRedis(scratch) };
  const queue = new Queue<Payload>(NAME, { connection, defaultJobOptions: { removeOnComplete: true } });
  scratch.defer(() => queue.close());
  const worker = new Worker<Payload>(NAME, ({ data }) => Promise.resolve(handle(data)), {
    connection,
    concurrency: HANDLERS,
  });
  scratch.defer(() => worker.close());
  return (payload) =>
    queue.add('job', payload, shape === 'keyed' ? { deduplication: { id: `k${payload.n}` } } : {});
};
