import { setTimeout as sleep } from 'node:timers/promises';
import { cancelTimer } from '../../cluster/cancel-timer';
import { letGo } from '../../cluster/memory/let-go';
import { isOutage } from '../../database/group-commit';
import type { JointStatement } from '../joint-statement';
import type { Claim, ClaimRequest } from '../queue.types';
import type { ClaimRound } from './claim-statement';

interface Claimant {
  readonly request: ClaimRequest;
  answer: (result: Claim | Error) => void;
  /** Whether it stays when there is nothing. */
  waits: boolean;
  inFlight: boolean;
}

const ROUND_REQUESTS_MAX = 64;
const UNSPLIT_MESSAGES = 400;
/** A cursor can stay ready with nothing to give while an append is committing. */
export const SHORTEST_SLEEP_MS = 10;
const OUTAGE_SLEEP_MS = 500;
const FRUITLESS_ROUNDS_MAX = 100;
/** A shorter wait has no time to rely on a wake-up, so it soon asks the database even when the batcher is asleep. */
const TRUSTING_WAIT_MS = 500;
const BEAT_MS = 1000;
const TIMER_MAX_MS = 2 ** 31 - 1;

export function emptyClaim(readyInMs: number | null = null): Claim {
  return { deliveries: [], receipt: '', leaseMs: 0, expiresAtMs: 0, maxAttempts: 0, readyInMs };
}

/** Long waits end up to a beat early, and so together. Renewing them one by one costs several times as much. */
function onTheBeat(waitMs: number): number {
  return waitMs < 20 * BEAT_MS ? waitMs : Math.round(waitMs - ((performance.now() + waitMs) % BEAT_MS));
}

/**
 * Large claims are served half at a time. All at once, their consumers fall into step, and then the
 * database, the broker and the consumers each wait while one of the others works.
 */
function frontOf(asking: readonly Claimant[]): Claimant[] {
  const asked = asking.reduce((sum, { request }) => sum + request.count, 0);
  let room = Math.max(asked / 2, UNSPLIT_MESSAGES);
  let size = 0;
  while (size < asking.length && size < ROUND_REQUESTS_MAX && room > 0) room -= asking[size++].request.count;
  return asking.slice(0, size);
}

/**
 * The claims of one kind on one group. It runs one statement at a time for those at the front, and
 * keeps the ones that wait in memory until it is woken or the group's next due time comes.
 */
export class ClaimBatcher {
  private readonly claimants = new Set<Claimant>();
  private running = false;
  /** How often something has happened since the last round began. */
  private stirs = 1;
  /** Whether any of those was a wake-up. */
  private woken = false;
  private sleepsUntil = Infinity;
  private alarm?: NodeJS.Timeout;
  /** Why the last round failed. A wait that ends then has not found the topic empty. */
  private outage?: Error;

  constructor(
    readonly kind: ClaimRequest,
    private readonly runRound: (requests: ClaimRequest[], joint?: JointStatement) => Promise<ClaimRound>,
  ) {}

  get unused(): boolean {
    return this.claimants.size === 0 && !this.running;
  }

  /** The wait also ends if `unless` fails. */
  claim(request: ClaimRequest, unless?: Promise<unknown>): Promise<Claim> {
    return new Promise((resolve, reject) => {
      const { waitMs = 0, signal } = request;
      const giveUp = (): void => this.endWait(claimant);
      const deadline =
        waitMs > 0 && waitMs < TIMER_MAX_MS ? setTimeout(giveUp, onTheBeat(waitMs)) : undefined;
      const claimant: Claimant = {
        request,
        waits: waitMs > 0,
        inFlight: false,
        answer: (result) => {
          this.claimants.delete(claimant);
          claimant.answer = letGo;
          clearTimeout(deadline);
          signal?.removeEventListener('abort', giveUp);
          if (result instanceof Error) reject(result);
          else resolve(result);
        },
      };
      signal?.addEventListener('abort', giveUp);
      unless?.catch(giveUp);
      this.claimants.add(claimant);
      const trusts = waitMs >= TRUSTING_WAIT_MS;
      if (this.stirs > 0 || (!trusts && (this.running || waitMs < 2 * SHORTEST_SLEEP_MS))) this.wakeSoon();
      // On a busy topic a wake-up comes first, which spares a claim that would have found nothing.
      else if (!trusts) this.expectWorkIn(SHORTEST_SLEEP_MS);
      else if (!this.running) this.setAlarm();
    });
  }

  /** Settles when the claims that this sets off are over; undefined if it sets off none. */
  wake(): Promise<void> | undefined {
    this.woken = true;
    return this.stir() ? this.run() : undefined;
  }

  /** If consumers are asleep here, starts their next round in an append's statement. */
  join(joint: JointStatement): boolean {
    if (this.running || this.claimants.size === 0) return false;
    this.stir();
    void this.run(joint);
    return true;
  }

  /** From a look at the database that this batcher did not make itself. */
  expectWorkIn(readyInMs: number): void {
    this.sleepsUntil = Math.min(this.sleepsUntil, performance.now() + readyInMs);
    if (readyInMs <= 0 || this.running) this.wakeSoon();
    else this.setAlarm();
  }

  endWaits(): void {
    for (const claimant of this.claimants) if (claimant.waits) this.endWait(claimant);
  }

  /** Claims that are read from the sockets in this turn of the event loop get to join. */
  private wakeSoon(): void {
    if (this.stir()) setImmediate(() => void this.run());
  }

  /** Says whether the caller has to start the rounds. */
  private stir(): boolean {
    this.stirs++;
    if (this.running || this.claimants.size === 0) return false;
    this.running = true;
    cancelTimer(this.alarm);
    return true;
  }

  /** The append's own wake-up is no news. It does not always come, and a new claim must not pass for it. */
  private discountOwnWake(): void {
    if (this.woken && this.stirs === 1) this.stirs = 0;
  }

  private endWait(claimant: Claimant): void {
    claimant.waits = false;
    if (claimant.inFlight) return;
    const { signal, streamed } = claimant.request;
    // A stream stays open, and asks again.
    claimant.answer((!signal?.aborted && !streamed && this.outage) || emptyClaim());
  }

  private async run(joint?: JointStatement): Promise<void> {
    let fruitless = 0;
    for (; this.stirs > 0 && this.claimants.size > 0; joint = undefined) {
      this.stirs = 0;
      this.woken = false;
      const asking = [...this.claimants];
      const round = await this.serve(asking, joint);
      if (joint?.covered) this.discountOwnWake();
      fruitless = round.claims.length > 0 ? 0 : fruitless + 1;
      if (round.again && fruitless < FRUITLESS_ROUNDS_MAX) {
        this.stirs++;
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

  private async serve(asking: Claimant[], joint?: JointStatement): Promise<ClaimRound> {
    const front = frontOf(asking);
    for (const claimant of front) claimant.inFlight = true;
    try {
      const round = await this.runRound(
        front.map(({ request }) => request),
        joint,
      );
      this.outage = undefined;
      round.claims.forEach((claim, index) => claim && front[index].answer(claim));
      return round;
    } catch (error) {
      this.outage = isOutage(error) ? (error as Error) : undefined;
      // A consumer that is prepared to wait sits out an outage.
      for (const claimant of asking) {
        if (!this.outage) claimant.answer(error as Error);
        else if (!claimant.waits) claimant.answer(claimant.request.streamed ? emptyClaim() : this.outage);
      }
      return { claims: [], again: false, readyInMs: OUTAGE_SLEEP_MS };
    } finally {
      for (const claimant of front) claimant.inFlight = false;
    }
  }

  private setAlarm(): void {
    cancelTimer(this.alarm);
    if (this.claimants.size === 0 || this.sleepsUntil === Infinity) return;
    const delayMs = Math.min(Math.ceil(this.sleepsUntil - performance.now()), TIMER_MAX_MS);
    if (delayMs <= 0) this.wakeSoon();
    else this.alarm = setTimeout(() => this.wakeSoon(), delayMs).unref();
  }
}
