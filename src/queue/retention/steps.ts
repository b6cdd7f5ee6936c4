import { formatRuns, type Slice, type Run } from '../browse/offset-runs';

/** These bound how long one step keeps appends and claims waiting. */
export const STEP_MESSAGES = 2000;
const STEP_PARTITIONS = 100;

/** Slices of one topic; never empty. */
export type Step = readonly Slice[];

/** The topic, the partitions and a multirange for each, as SQL functions take them. */
export function columnsOf(step: Step): [number, number[], string[]] {
  return [
    step[0].topicId,
    step.map((slice) => slice.partitionId),
    step.map((slice) => formatRuns(slice.runs)),
  ];
}

/** Cuts slices into steps, keeping their order. */
export async function* inSteps(slices: AsyncIterable<Slice> | Iterable<Slice>): AsyncGenerator<Step> {
  let step: (Slice & { runs: Run[] })[] = [];
  let room = STEP_MESSAGES;
  for await (const { topicId, partitionId, runs } of slices) {
    for (const [first, end] of runs) {
      for (let from = first; from < end;) {
        const isNewSlice = step.at(-1)?.partitionId !== partitionId;
        const isFull = room === 0 || (isNewSlice && step.length === STEP_PARTITIONS);
        if (step.length > 0 && (isFull || step[0].topicId !== topicId)) {
          yield step;
          [step, room] = [[], STEP_MESSAGES];
        }
        if (isNewSlice || step.length === 0) step.push({ topicId, partitionId, runs: [] });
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
export function slicesAfter(step: Step, partitionId: number, offset: number): Slice[] {
  const [current, ...later] = step.slice(step.findIndex((slice) => slice.partitionId === partitionId));
  const runs = current.runs
    .filter(([, end]) => end > offset + 1)
    .map(([first, end]): Run => [Math.max(first, offset + 1), end]);
  return runs.length > 0 ? [{ ...current, runs }, ...later] : later;
}

/** Gathers single offsets into a slice for each partition. */
export function slicesOf(
  places: Iterable<readonly [topicId: number, partitionId: number, offset: number]>,
): Slice[] {
  const slices = new Map<number, Slice & { runs: Run[] }>();
  for (const [topicId, partitionId, offset] of places) {
    const slice = slices.get(partitionId) ?? { topicId, partitionId, runs: [] };
    slice.runs.push([offset, offset + 1]);
    slices.set(partitionId, slice);
  }
  return [...slices.values()];
}

/** Told what each step did. It may throw, to stop the work there. */
export type AfterStep = (topic: string, count: number) => Promise<void>;
