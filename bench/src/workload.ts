import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';

export const BATCH = 100;
export const CALLERS = 8;
export const PAYLOAD_BYTES = 256;

export interface Payload {
  readonly n: number;
  readonly text: string;
}

const RANDOM_TEXT = randomBytes(3 << 20).toString('base64url');
const FRAME_BYTES = JSON.stringify({ n: 0, text: '' }).length - 1;

/** Exactly 256 bytes as JSON. */
export function payloadOf(n: number): Payload {
  const from = (n * 7919) % (RANDOM_TEXT.length - PAYLOAD_BYTES);
  return { n, text: RANDOM_TEXT.slice(from, from + PAYLOAD_BYTES - FRAME_BYTES - String(n).length) };
}

/** From -2 to 2, in turn. */
export function priorityOf({ n }: Payload): number {
  return (n % 5) - 2;
}

export function encode(payload: Payload): Buffer {
  return Buffer.from(JSON.stringify(payload));
}

export function decode(bytes: Buffer): Payload {
  return JSON.parse(bytes.toString()) as Payload;
}

/** Numbers the messages that go in, and checks that each comes out exactly once. */
export class Tally {
  issued = 0;
  received = 0;
  private unexpected = 0;
  private seen = new Uint8Array(1 << 20);

  get outstanding(): number {
    return this.issued - this.received;
  }

  issue(count: number): Payload[] {
    const first = this.issued;
    this.expectUpTo(first + count);
    return Array.from({ length: count }, (_, index) => payloadOf(first + index));
  }

  expectUpTo(issued: number): void {
    this.issued = issued;
    while (this.issued > this.seen.length) {
      const larger = new Uint8Array(this.seen.length * 2);
      larger.set(this.seen);
      this.seen = larger;
    }
  }

  receive({ n }: Payload): void {
    // Not thrown, since a worker would take that for a failed job and carry on.
    if (!(n < this.issued) || this.seen[n]++ > 0) this.unexpected++;
    else this.received++;
  }

  /** For consumers that run by themselves. */
  drained(): Promise<void> {
    const watch = async (): Promise<number> => {
      const before = this.received;
      await sleep(5);
      return this.received - before;
    };
    return takeAll(this, watch, 1);
  }

  requireAllReceived(): void {
    if (this.unexpected > 0)
      throw new Error(`${this.unexpected} messages arrived twice or were never published`);
    if (this.outstanding !== 0)
      throw new Error(`${this.outstanding} of ${this.issued} messages never arrived`);
  }
}

export async function inParallel(callers: number, work: (caller: number) => Promise<void>): Promise<void> {
  await Promise.all(Array.from({ length: callers }, (_, caller) => work(caller)));
}

export async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const startedAt = performance.now();
  await work();
  return (performance.now() - startedAt) / 1000;
}

export function quantile(values: readonly number[], fraction: number): number {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * fraction))];
}

/** Publishes `count` more messages, with each caller sending its next batch when its last is confirmed. */
export function publishAll(
  tally: Tally,
  count: number,
  publish: (payloads: Payload[]) => Promise<unknown>,
  { batch = BATCH, callers = CALLERS } = {},
): Promise<void> {
  const end = tally.issued + count;
  return inParallel(callers, async () => {
    while (tally.issued < end) await publish(tally.issue(Math.min(batch, end - tally.issued)));
  });
}

const PATIENCE_MS = 30_000;

/** Repeats `take`, which receives and acks one batch, until everything has arrived or nothing more does. */
export async function takeAll(
  tally: Tally,
  take: (caller: number) => Promise<number>,
  callers = CALLERS,
): Promise<void> {
  let progressAt = performance.now();
  await inParallel(callers, async (caller) => {
    while (tally.outstanding > 0 && performance.now() - progressAt < PATIENCE_MS) {
      if ((await take(caller)) > 0) progressAt = performance.now();
    }
  });
  tally.requireAllReceived();
}
