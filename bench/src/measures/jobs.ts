import { bullMqJobs, type JobQueue, type JobShape, ourJobs, pgBossJobs } from '../contenders/job-queues.ts';
import type { Scratch } from '../rig.ts';
import { inParallel, type Payload, secondsOf, Tally } from '../workload.ts';
import type { Figures, Measure } from './measure.ts';

const CALLERS = 64;
const WARM_UP_MS = 1500;
const TIMED_MS = 2500;

/** Jobs a second, from the first publish until the last has been handled. */
async function rateOf(
  queue: JobQueue,
  scratch: Scratch,
  shape: JobShape,
  sized: (payload: Payload) => Payload,
): Promise<number> {
  const tally = new Tally();
  const publish = await queue(scratch, shape, (payload) => tally.receive(payload));
  const runFor = async (ms: number): Promise<number> => {
    const [before, end] = [tally.issued, performance.now() + ms];
    const seconds = await secondsOf(async () => {
      await inParallel(CALLERS, async () => {
        while (performance.now() < end) await publish(sized(tally.issue(1)[0]));
      });
      await tally.drained();
    });
    return (tally.issued - before) / seconds;
  };
  await runFor(WARM_UP_MS);
  return runFor(TIMED_MS);
}

/** As an application uses a queue: each caller awaits one publish, while handlers run. */
export function jobs(shape: JobShape, sized = (payload: Payload): Payload => payload): Measure {
  const queues = { ours: ourJobs, boss: pgBossJobs, ...(shape !== 'partitioned' && { bull: bullMqJobs }) };
  return {
    async run(rig) {
      const figures: Figures = {};
      for (const [name, queue] of Object.entries(queues))
        figures[name] = await rig.withDatabase((scratch) => rateOf(queue, scratch, shape, sized));
      return figures;
    },
  };
}
