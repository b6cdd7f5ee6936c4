import { PgBoss } from 'pg-boss';
import type { Scratch } from '../rig.ts';
import { BATCH, type Payload, priorityOf, publishAll, takeAll } from '../workload.ts';
import type { Contender, Session } from './contender.ts';

/** Batched, and unordered without priorities. It deletes a job rather than completing it, which spares it a clean-up. */
async function bossSession(scratch: Scratch, withPriorities: boolean): Promise<Session> {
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
            all.map((data) => ({ data, priority: withPriorities ? priorityOf(data) : undefined })),
          ),
        { batch },
      ),
    consume: (tally) =>
      takeAll(tally, async () => {
        const jobs = await boss.fetch<Payload>('bench', {
          batchSize: BATCH,
          priority: withPriorities,
          orderByCreatedOn: withPriorities,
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
}

export const pgBoss: Contender = (scratch) => bossSession(scratch, false);

/** The highest first, and the oldest within one. */
export const pgBossWithPriorities: Contender = (scratch) => bossSession(scratch, true);
