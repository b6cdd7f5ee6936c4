import { setTimeout as sleep } from 'node:timers/promises';
import { isOutage } from '../group-commit';
import type { Claim, ClaimRequest } from '../queue.types';
import type { ClaimRound } from './claim-statement';

interface Claimant {
  readonly request: ClaimRequest;
  readonly answer: (result: Claim | Error) => void;
  /** Whether it stays when there is nothing. */
  waits: boolean;
  inFlight: boolean;
}

const ROUND_REQUESTS_MAX = 64;
/** A cursor can stay ready with nothing to give while an append is committing. */
const SHORTEST_SLEEP_MS = 10;
const OUTAGE_SLEEP_MS = 500;
const FRUITLESS_ROUNDS_MAX = 100;
/** A shorter wait asks the database even when the lane is asleep, as it has no time to rely on a wake-up. */
const TRUSTING_WAIT_MS = 500;
const TIMER_MAX_MS = 2 ** 31 - 1;

export function emptyClaim(readyInMs: number | null = null): Claim {
  return { deliveries: [], receipt: '', leaseMs: 0, expiresAtMs: 0, maxAttempts: 0, readyInMs };
}

/**
 * The claims of one kind on one group. It runs one statement at a time for those at the front, and
 * keeps the ones that wait in memory until it is woken or the group's next due time comes.
 */
export class ClaimLane {
  private readonly claimants = new Set<Claimant>();
  private running = false;
  /** Something has happened since the last round began. */
  private stirred = true;
  private sleepsUntil = Infinity;
  private alarm?: NodeJS.Timeout;

  constructor(
    readonly kind: ClaimRequest,
    private readonly runRound: (requests: ClaimRequest[]) => Promise<ClaimRound>,
  ) {}

  get unused(): boolean {
    return this.claimants.size === 0 && !this.running;
  }

  claim(request: ClaimRequest): Promise<Claim> {
    return new Promise((resolve, reject) => {
      const { waitMs = 0, signal } = request;
      const giveUp = (): void => this.endWait(claimant);
      const deadline = waitMs > 0 && waitMs < TIMER_MAX_MS ? setTimeout(giveUp, waitMs) : undefined;
      const claimant: Claimant = {
        request,
        waits: waitMs > 0,
        inFlight: false,
        answer: (result) => {
          this.claimants.delete(claimant);
          clearTimeout(deadline);
          signal?.removeEventListener('abort', giveUp);
          if (result instanceof Error) reject(result);
          else resolve(result);
        },
      };
      signal?.addEventListener('abort', giveUp);
      this.claimants.add(claimant);
      if (waitMs < TRUSTING_WAIT_MS || this.stirred) this.wake();
      else if (!this.running) this.setAlarm();
    });
  }

  wake(): void {
    this.stirred = true;
    if (this.running || this.claimants.size === 0) return;
    this.running = true;
    clearTimeout(this.alarm);
    setImmediate(() => void this.run());
  }

  /** From a look at the database that this lane did not make itself. */
  expectWorkIn(readyInMs: number): void {
    this.sleepsUntil = Math.min(this.sleepsUntil, performance.now() + readyInMs);
    if (readyInMs <= 0 || this.running) this.wake();
    else this.setAlarm();
  }

  endWaits(): void {
    for (const claimant of this.claimants) if (claimant.waits) this.endWait(claimant);
  }

  private endWait(claimant: Claimant): void {
    claimant.waits = false;
    if (!claimant.inFlight) claimant.answer(emptyClaim());
  }

  private async run(): Promise<void> {
    let fruitless = 0;
    while (this.stirred && this.claimants.size > 0) {
      this.stirred = false;
      const asking = [...this.claimants];
      const round = await this.serve(asking);
      fruitless = round.claims.length > 0 ? 0 : fruitless + 1;
      if (round.again && fruitless < FRUITLESS_ROUNDS_MAX) {
        this.stirred = true;
        if (fruitless > 3) await sleep(SHORTEST_SLEEP_MS);
        continue;
      }
      fruitless = 0;
      for (const claimant of asking) {
        if (!claimant.waits && this.claimants.has(claimant)) claimant.answer(emptyClaim(round.readyInMs));
      }
      this.sleepsUntil = performance.now() + Math.max(round.readyInMs ?? Infinity, SHORTEST_SLEEP_MS);
    }
    this.running = false;
    this.setAlarm();
  }

  private async serve(asking: Claimant[]): Promise<ClaimRound> {
    const front = asking.slice(0, ROUND_REQUESTS_MAX);
    for (const claimant of front) claimant.inFlight = true;
    try {
      const round = await this.runRound(front.map(({ request }) => request));
      round.claims.forEach((claim, index) => claim && front[index].answer(claim));
      return round;
    } catch (error) {
      // A consumer that is prepared to wait sits out an outage.
      for (const claimant of asking) if (!claimant.waits || !isOutage(error)) claimant.answer(error as Error);
      return { claims: [], again: false, readyInMs: OUTAGE_SLEEP_MS };
    } finally {
      for (const claimant of front) claimant.inFlight = false;
    }
  }

  private setAlarm(): void {
    clearTimeout(this.alarm);
    if (this.claimants.size === 0 || this.sleepsUntil === Infinity) return;
    const delayMs = Math.min(Math.ceil(this.sleepsUntil - performance.now()), TIMER_MAX_MS);
    if (delayMs <= 0) this.wake();
    else this.alarm = setTimeout(() => this.wake(), delayMs).unref();
  }
}
