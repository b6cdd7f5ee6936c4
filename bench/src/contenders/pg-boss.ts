import { PgBoss } from 'pg-boss';
import type { Scratch } from '../rig.ts';
import { BATCH, type Payload, priorityOf, publishAll, takeAll } from '../workload.ts';
import type { Contender, Feature, Session } from './contender.ts';

/** Batched, and unordered without priorities. Without results it deletes a job, which spares it a clean-up. */
async function bossSession(scratch: Scratch, feature: Feature): Promise<Session> {
  const withPriorities = feature === 'priorities';
  const boss = new PgBoss({ connectionString: scratch.url, max: 10, supervise: false, schedule: false });
  // Its connections outlive stop() by a moment, and then report the dropped database.
  boss.on('error', () => undefined);
  await boss.start();
  scratch.defer(() => boss.stop({ graceful: false }));
  await boss.createQueue('bench', { partition: true });
  return {
    publish: (tally, count) =>
      publishAll(tally, count, (all) =>
        boss.insert(
          'bench',
          all.map((data) => ({ data, priority: withPriorities ? priorityOf(data) : undefined })),
        ),
      ),
    consume: (tally) =>
      takeAll(tally, async () => {
        const jobs = await boss.fetch<Payload>('bench', {
          batchSize: BATCH,
          priority: withPriorities,
          orderByCreatedOn: withPriorities,
        });
        for (const { data } of jobs) tally.receive(data);
        const ids = jobs.map(({ id }) => id);
        // One result for a whole batch is the cheapest that it offers.
        if (ids.length > 0)
          await (feature === 'results'
            ? boss.complete('bench', ids, { n: 1 })
            : boss.deleteJob('bench', ids));
        return jobs.length;
      }),
    cleanUp: () => Promise.resolve(),
  };
}

export function pgBoss(feature: Feature): Contender {
  return (scratch) => bossSession(scratch, feature);
}
