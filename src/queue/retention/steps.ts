import { formatRuns, type Lane, type Run } from '../browse/offset-runs';

/** These bound how long one step keeps appends and claims waiting. */
export const STEP_MESSAGES = 2000;
const STEP_PARTITIONS = 100;

/** Lanes of one topic; never empty. */
export type Step = readonly Lane[];

/** The topic, the partitions and a multirange for each, as SQL functions take them. */
export function columnsOf(step: Step): [number, number[], string[]] {
  return [step[0].topicId, step.map((lane) => lane.partitionId), step.map((lane) => formatRuns(lane.runs))];
}

/** Cuts lanes into steps, keeping their order. */
export async function* inSteps(lanes: AsyncIterable<Lane> | Iterable<Lane>): AsyncGenerator<Step> {
  let step: (Lane & { runs: Run[] })[] = [];
  let room = STEP_MESSAGES;
  for await (const { topicId, partitionId, runs } of lanes) {
    for (const [first, end] of runs) {
      for (let from = first; from < end;) {
        const isNewLane = step.at(-1)?.partitionId !== partitionId;
        const isFull = room === 0 || (isNewLane && step.length === STEP_PARTITIONS);
        if (step.length > 0 && (isFull || step[0].topicId !== topicId)) {
          yield step;
          [step, room] = [[], STEP_MESSAGES];
        }
        if (isNewLane || step.length === 0) step.push({ topicId, partitionId, runs: [] });
        const size = Math.min(room, end - from);
        step[step.length - 1].runs.push([from, from + size]);
        from += size;
        room -= size;
      }
    }
  }
  if (step.length > 0) yield step;
}

/** What a step has after one of its offsets. It may be empty. */
export function lanesAfter(step: Step, partitionId: number, offset: number): Lane[] {
  const [current, ...later] = step.slice(step.findIndex((lane) => lane.partitionId === partitionId));
  const runs = current.runs
    .filter(([, end]) => end > offset + 1)
    .map(([first, end]): Run => [Math.max(first, offset + 1), end]);
  return runs.length > 0 ? [{ ...current, runs }, ...later] : later;
}

/** Gathers single offsets into a lane for each partition. */
export function lanesOf(
  places: Iterable<readonly [topicId: number, partitionId: number, offset: number]>,
): Lane[] {
  const lanes = new Map<number, Lane & { runs: Run[] }>();
  for (const [topicId, partitionId, offset] of places) {
    const lane = lanes.get(partitionId) ?? { topicId, partitionId, runs: [] };
    lane.runs.push([offset, offset + 1]);
    lanes.set(partitionId, lane);
  }
  return [...lanes.values()];
}

/** Told what each step did. It may throw, to stop the work there. */
export type AfterStep = (topic: string, count: number) => Promise<void>;
