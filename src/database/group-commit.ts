import { asBrokerError } from './database-errors';

type LaneKey = string | number;

interface Queued<Job, Result> {
  readonly job: Job;
  readonly weight: number;
  readonly resolve: (result: Result) => void;
  readonly reject: (error: unknown) => void;
}

interface Lane<Job, Result> {
  readonly waiting: Queued<Job, Result>[];
  /** The last batch's, less what has come since. Its callers are likely to be back. */
  awayWeight: number;
}

export interface GroupCommitOptions<Job, Result> {
  /** Gives each job its result, or its own error. If it throws, it must be safe to run the jobs again. */
  readonly run: (jobs: Job[]) => Promise<(Result | Error)[]>;
  /** The share of one statement that a job takes up. A batch is closed once it has reached 1. */
  readonly weigh: (job: Job) => number;
  /**
   * Past this weight, a batch takes no more than half of the lane's work. With all of it, the callers fall
   * into step, and then the database, the broker and the callers each wait while one of the others works.
   */
  readonly unsplitWeight?: number;
}

const ROUNDING = 1e-9;

/** The database's trouble, as opposed to something about the call. */
export function isOutage(error: unknown): boolean {
  const kind = asBrokerError(error)?.kind;
  return kind === 'unavailable' || kind === 'overloaded';
}

/**
 * Runs one batch at a time in each lane. Jobs that arrive meanwhile go together in the next, so they share a
 * commit, and a lone job waits for nothing.
 */
export class GroupCommit<Job, Result> {
  private readonly lanes = new Map<LaneKey, Lane<Job, Result>>();

  constructor(private readonly options: GroupCommitOptions<Job, Result>) {}

  submit(key: LaneKey, job: Job): Promise<Result> {
    return new Promise((resolve, reject) => {
      const lane = this.lanes.get(key) ?? this.open(key);
      const weight = this.options.weigh(job);
      lane.waiting.push({ job, weight, resolve, reject });
      lane.awayWeight = Math.max(0, lane.awayWeight - weight);
    });
  }

  private open(key: LaneKey): Lane<Job, Result> {
    const lane: Lane<Job, Result> = { waiting: [], awayWeight: 0 };
    this.lanes.set(key, lane);
    // Calls that were read from the sockets in this turn of the event loop get to join.
    setImmediate(() => void this.drain(key, lane));
    return lane;
  }

  private async drain(key: LaneKey, lane: Lane<Job, Result>): Promise<void> {
    const { waiting } = lane;
    while (waiting.length > 0) {
      const work = waiting.reduce((sum, { weight }) => sum + weight, lane.awayWeight);
      const room = Math.min(1, Math.max(work / 2, this.options.unsplitWeight ?? 1));
      let size = 0;
      let weight = 0;
      do weight += waiting[size++].weight;
      while (size < waiting.length && weight < room - ROUNDING);
      await this.commit(waiting.splice(0, size), lane);
      lane.awayWeight = weight;
    }
    this.lanes.delete(key);
  }

  private async commit(batch: Queued<Job, Result>[], lane: Lane<Job, Result>): Promise<void> {
    try {
      const results = await this.options.run(batch.map(({ job }) => job));
      results.forEach((result, index) =>
        result instanceof Error ? batch[index].reject(result) : batch[index].resolve(result),
      );
    } catch (error) {
      if (isOutage(error)) {
        // Those behind would only wait out the same deadline, one batch after another.
        for (const queued of [...batch, ...lane.waiting.splice(0)]) queued.reject(error);
      } else if (batch.length === 1) {
        batch[0].reject(error);
      } else {
        for (const queued of batch) await this.commit([queued], lane);
      }
    }
  }
}
