import { PgBoss } from 'pg-boss';
import { BATCH, type Payload, publishAll, takeAll } from '../workload.ts';
import type { Contender } from './contender.ts';

/** Batched and unordered. It deletes a job rather than completing it, which spares it a clean-up. */
export const pgBoss: Contender = async (scratch) => {
  const boss = new PgBoss({ connectionString: scratch.url, max: 10, supervise: false, schedule: false });
  // Its connections outlive stop() by a moment, and then report the dropped database.
  boss.on('error', () => undefined);
  await boss.start();
  scratch.defer(() => boss.stop({ graceful: false }));
  await boss.createQueue('bench', { partition: true });
  return {
    publish: (tally, count, batch) =>
      publishAll(
        tally,
        count,
        (all) =>
          boss.insert(
            'bench',
            all.map((data) => ({ data })),
          ),
        { batch },
      ),
    consume: (tally) =>
      takeAll(tally, async () => {
        const jobs = await boss.fetch<Payload>('bench', {
          batchSize: BATCH,
          priority: false,
          orderByCreatedOn: false,
        });
        for (const { data } of jobs) tally.receive(data);
        if (jobs.length > 0)
          await boss.deleteJob(
            'bench',
            jobs.map(({ id }) => id),
          );
        return jobs.length;
      }),
    cleanUp: () => Promise.resolve(),
  };
};
