import { BrokerError } from '../errors/broker-error';

interface Queued<Job, Result> {
  readonly job: Job;
  readonly resolve: (result: Result) => void;
  readonly reject: (error: unknown) => void;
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
  return error instanceof BrokerError && (error.kind === 'unavailable' || error.kind === 'overloaded');
}

/**
 * Runs one batch at a time in each lane. Jobs that arrive while it runs go together in the next, so
 * they share a commit, and a lone job waits for nothing.
 */
export class GroupCommit<Job, Result> {
  private readonly lanes = new Map<number, Queued<Job, Result>[]>();

  constructor(private readonly options: GroupCommitOptions<Job, Result>) {}

  submit(lane: number, job: Job): Promise<Result> {
    return new Promise((resolve, reject) => {
      const waiting = this.lanes.get(lane);
      if (waiting) {
        waiting.push({ job, resolve, reject });
        return;
      }
      const opened = [{ job, resolve, reject }];
      this.lanes.set(lane, opened);
      // Calls that were read from the sockets in this turn of the event loop get to join.
      setImmediate(() => void this.drain(lane, opened));
    });
  }

  private async drain(lane: number, waiting: Queued<Job, Result>[]): Promise<void> {
    const { weigh, unsplitWeight = 1 } = this.options;
    let weight = 0;
    while (waiting.length > 0) {
      // The callers of the last batch are likely to be back.
      let work = weight;
      for (let at = 0; at < waiting.length && work < 2; at++) work += weigh(waiting[at].job);
      const room = Math.min(1, Math.max(work / 2, unsplitWeight)) - ROUNDING;
      let size = 0;
      for (weight = 0; size < waiting.length && weight < room; size++) weight += weigh(waiting[size].job);
      await this.commit(waiting.splice(0, size), waiting);
    }
    this.lanes.delete(lane);
  }

  private async commit(batch: Queued<Job, Result>[], behind: Queued<Job, Result>[]): Promise<void> {
    try {
      const results = await this.options.run(batch.map(({ job }) => job));
      results.forEach((result, index) =>
        result instanceof Error ? batch[index].reject(result) : batch[index].resolve(result),
      );
    } catch (error) {
      if (isOutage(error)) {
        // Those behind would only wait out the same deadline, one batch after another.
        for (const queued of [...batch, ...behind.splice(0)]) queued.reject(error);
      } else if (batch.length === 1) {
        batch[0].reject(error);
      } else {
        for (const queued of batch) await this.commit([queued], behind);
      }
    }
  }
}
