import { BrokerError } from '../broker-error';

interface Queued<Job, Result> {
  readonly job: Job;
  readonly weight: number;
  readonly resolve: (result: Result) => void;
  readonly reject: (error: unknown) => void;
}

export interface GroupCommitOptions<Job, Result> {
  /** Gives each job its result, or its own error. If it throws, it must be safe to run the jobs again. */
  readonly run: (jobs: Job[], lane: number) => Promise<(Result | Error)[]>;
  /** The share of one statement that a job takes up. A batch is closed once it has reached 1. */
  readonly weigh: (job: Job) => number;
  /**
   * Past this weight, a batch takes no more than half of the lane's work. With all of it, the callers fall
   * into step, and then the database, the broker and the callers each wait while one of the others works.
   */
  readonly unsplitWeight?: number;
  /**
   * A batch that starts with such a job may run beside another that does, for `run` to queue in the database.
   * Each takes a third of the lane's work: one is running, one is queued, and the callers have the last.
   */
  readonly overlaps?: (job: Job) => boolean;
}

class Lane<Job, Result> {
  readonly waiting: Queued<Job, Result>[] = [];
  waitingWeight = 0;
  /** The batches under way. */
  readonly running = new Set<{ readonly weight: number; readonly overlaps: boolean }>();
  /** The last batch's, less what has come since. Its callers are likely to be back. */
  awayWeight = 0;

  constructor(readonly id: number) {}
}

const ROUNDING = 1e-9;

/** The database's trouble, as opposed to something about the call. */
export function isOutage(error: unknown): boolean {
  return error instanceof BrokerError && (error.kind === 'unavailable' || error.kind === 'overloaded');
}

/**
 * Runs one batch at a time in each lane, or two that overlap. Jobs that arrive meanwhile go together in
 * the next, so they share a commit, and a lone job waits for nothing.
 */
export class GroupCommit<Job, Result> {
  private readonly lanes = new Map<number, Lane<Job, Result>>();

  constructor(private readonly options: GroupCommitOptions<Job, Result>) {}

  submit(id: number, job: Job): Promise<Result> {
    return new Promise((resolve, reject) => {
      const lane = this.lanes.get(id) ?? this.open(id);
      const weight = this.options.weigh(job);
      lane.waiting.push({ job, weight, resolve, reject });
      lane.waitingWeight += weight;
      lane.awayWeight = Math.max(0, lane.awayWeight - weight);
      if (lane.running.size > 0) this.advance(lane);
    });
  }

  /** Of the jobs that no batch has taken yet. */
  waitingWeight(id: number): number {
    return this.lanes.get(id)?.waitingWeight ?? 0;
  }

  private open(id: number): Lane<Job, Result> {
    const lane = new Lane<Job, Result>(id);
    this.lanes.set(id, lane);
    // Calls that were read from the sockets in this turn of the event loop get to join.
    setImmediate(() => this.advance(lane));
    return lane;
  }

  private advance(lane: Lane<Job, Result>): void {
    const { waiting, waitingWeight, running } = lane;
    if (waiting.length === 0) {
      if (running.size === 0) this.lanes.delete(lane.id);
      return;
    }
    const overlaps = this.options.overlaps?.(waiting[0].job) ?? false;
    let work = waitingWeight + lane.awayWeight;
    if (running.size > 0) {
      const [ahead] = running;
      work += ahead.weight;
      if (running.size > 1 || !overlaps || !ahead.overlaps || waitingWeight < work / 4 - ROUNDING) return;
    }
    const room = overlaps ? work / 3 : Math.max(work / 2, this.options.unsplitWeight ?? 1);
    void this.start(lane, Math.min(1, room), overlaps);
    this.advance(lane);
  }

  private async start(lane: Lane<Job, Result>, room: number, overlaps: boolean): Promise<void> {
    const { waiting, running } = lane;
    let size = 0;
    let weight = 0;
    do weight += waiting[size++].weight;
    while (size < waiting.length && weight < room - ROUNDING);
    const batch = { weight, overlaps };
    lane.waitingWeight -= weight;
    running.add(batch);
    await this.commit(waiting.splice(0, size), lane);
    running.delete(batch);
    lane.awayWeight = weight;
    this.advance(lane);
  }

  private async commit(batch: Queued<Job, Result>[], lane: Lane<Job, Result>): Promise<void> {
    try {
      const results = await this.options.run(
        batch.map(({ job }) => job),
        lane.id,
      );
      results.forEach((result, index) =>
        result instanceof Error ? batch[index].reject(result) : batch[index].resolve(result),
      );
    } catch (error) {
      if (isOutage(error)) {
        // Those behind would only wait out the same deadline, one batch after another.
        for (const queued of [...batch, ...lane.waiting.splice(0)]) queued.reject(error);
        lane.waitingWeight = 0;
      } else if (batch.length === 1) {
        batch[0].reject(error);
      } else {
        for (const queued of batch) await this.commit([queued], lane);
      }
    }
  }
}
