import { setTimeout as sleep } from 'node:timers/promises';
import pidusage from 'pidusage';
import { type Broker, startBroker } from '../broker.ts';
import { TOPIC } from '../contenders/ours.ts';
import { valueOf } from '../rig.ts';
import { BATCH, CALLERS, decode, inParallel, quantile, takeAll, Tally } from '../workload.ts';
import type { Figures, Measure } from './measure.ts';

/** Each caller publishes a batch, then claims and acks one, as fast as it can. Gives messages a second. */
async function peakRate({ grpc }: Broker, tally: Tally, seconds: number): Promise<number> {
  const before = tally.received;
  const endAt = performance.now() + seconds * 1000;
  await inParallel(CALLERS, async () => {
    while (performance.now() < endAt) {
      await grpc.publish(TOPIC, tally.issue(BATCH));
      await grpc.take(TOPIC, tally);
    }
  });
  const rate = (tally.received - before) / seconds;
  await takeAll(tally, () => grpc.take(TOPIC, tally));
  return rate;
}

export const heldSnapshot: Measure = {
  long: true,
  run: (rig) =>
    rig.withDatabase(async (scratch) => {
      const broker = await startBroker(scratch);
      const tally = new Tally();
      await peakRate(broker, tally, 15);
      const free = await peakRate(broker, tally, 15);
      const reader = await scratch.pool.connect();
      scratch.defer(() => reader.release(true));
      await reader.query('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM queueti.topics');
      return { free, held: await peakRate(broker, tally, 60) };
    }),
};

const SOAK_MINUTES = 10;
const SCHEMA_BYTES = `
  SELECT sum(pg_total_relation_size(oid)) FROM pg_class WHERE relnamespace = 'queueti'::regnamespace AND relkind = 'r'`;

/** Publishes on a fixed schedule at half the peak rate. Latency counts from when a batch was due. */
export const soak: Measure = {
  long: true,
  once: true,
  run: (rig) =>
    rig.withDatabase(async (scratch) => {
      const broker = await startBroker(scratch);
      await peakRate(broker, new Tally(), 15);
      const rate = (await peakRate(broker, new Tally(), 10)) / 2;
      const tally = new Tally();
      const startedAt = performance.now();
      const dueAt = (n: number): number => startedAt + ((n - (n % BATCH)) / rate) * 1000;
      const total = rate * SOAK_MINUTES * 60;
      let latencies: number[] = [];

      const producing = inParallel(CALLERS, async () => {
        while (tally.issued < total) {
          const payloads = tally.issue(BATCH);
          await sleep(dueAt(payloads[0].n) - performance.now());
          await broker.grpc.publish(TOPIC, payloads);
        }
      });
      const consuming = takeAll(tally, async () => {
        const messages = await broker.grpc.claim(TOPIC, tally, { waitMs: 1000 });
        if (messages.length === 0) return 0;
        latencies.push(performance.now() - dueAt(decode(messages[0].payload).n));
        await broker.grpc.ack(messages);
        return messages.length;
      });
      const figures: Figures = { rate, peakMemoryMb: 0 };
      const sampling = async (): Promise<void> => {
        for (let minute = 1; minute <= SOAK_MINUTES; minute++) {
          while (performance.now() < startedAt + minute * 60_000) {
            figures.peakMemoryMb = Math.max(figures.peakMemoryMb, (await pidusage(broker.pid)).memory / 1e6);
            await sleep(1000);
          }
          figures[`medianMs${minute}`] = quantile(latencies, 0.5);
          figures[`p99Ms${minute}`] = quantile(latencies, 0.99);
          figures[`tablesMb${minute}`] = (await valueOf(scratch, SCHEMA_BYTES)) / 1e6;
          figures[`memoryMb${minute}`] = (await pidusage(broker.pid)).memory / 1e6;
          latencies = [];
        }
      };
      await Promise.all([producing, consuming, sampling()]);
      return figures;
    }),
};

const IDLE_CONSUMERS = 1000;
const IDLE_TOPICS = 100;
const TRANSACTIONS =
  'SELECT xact_commit + xact_rollback FROM pg_stat_database WHERE datname = current_database()';

/** Half are streams. Half are long polls, which time out after 30 s and are sent again. */
export const idle: Measure = {
  long: true,
  once: true,
  run: (rig) =>
    rig.withDatabase(async (scratch) => {
      const broker = await startBroker(scratch);
      for (let index = 0; index < IDLE_TOPICS; index++)
        await broker.http('PUT', `/api/topic-configs/t${index}`, {});
      let failure: unknown;
      const poll = async (topic: string): Promise<void> => {
        for (;;) await broker.http('GET', `/api/v1/pop/queue/${topic}?wait=true&timeout=30000`);
      };
      for (let index = 0; index < IDLE_CONSUMERS / 2; index++) {
        const topic = `t${index % IDLE_TOPICS}`;
        const stream = broker.grpc.subscribe({ topic }).on('error', (error) => (failure ??= error));
        scratch.defer(() => stream.cancel());
        poll(topic).catch((error: unknown) => (failure ??= error));
        await sleep(20);
      }
      // PostgreSQL reports an idle connection's counts up to 10 s late.
      await sleep(12_000);
      const sample = async (): Promise<number[]> => [
        (await pidusage(broker.pid)).ctime,
        await valueOf(scratch, TRANSACTIONS),
      ];
      const minute = async (): Promise<number[]> => {
        const before = await sample();
        await sleep(60_000);
        return (await sample()).map((value, index) => (value - before[index]) / 60);
      };
      const [cpuMs, queriesPerSecond] = await minute();
      // By now Node has compiled the renewals, and has given back the memory that it needed to start.
      const [laterCpuMs] = await minute();
      if (failure) throw new Error('An idle consumer failed', { cause: failure });
      return { cpuPercent: cpuMs / 10, laterCpuPercent: laterCpuMs / 10, queriesPerSecond };
    }),
};
