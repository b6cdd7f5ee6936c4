import type { Delivery, Position } from '../queue/queue.types';
import { StreamWindow, WINDOW_MAX, WINDOW_START } from './stream-window';

/** Times are the broker's monotonic milliseconds. */
export interface SentMessage extends Position {
  readonly key: string;
  readonly receipt: string;
  readonly bytes: number;
  readonly sentAt: number;
  deadline: number;
  /** The latest time at which the consumer can have started on it. */
  startedAt?: number;
  /** A later message was settled first, on this delivery or an earlier one to this stream. */
  overtaken: boolean;
  /** This stream has let it lapse before, so it takes no place in the window. */
  readonly returned: boolean;
  /** Its lapse will cost an attempt, and it is no longer renewed. */
  charged: boolean;
  /** It lapsed unstarted, and is presumably still in the consumer's buffer. */
  lapsed: boolean;
}

const BYTES_MAX = 64 * 1024 * 1024;
const UNSETTLED_MAX = 2 * WINDOW_MAX;

export function keyOf({ partition, offset }: Position): string {
  return `${partition.id}:${offset}`;
}

/**
 * What a stream has sent and not seen settled, and what that says about its consumer. Consumers start
 * messages in the order sent, so the oldest is started, and so is any whose successor has been settled.
 */
export class SentMessages {
  /** The group had a limit at the last claim. */
  limited = false;
  private readonly unsettled = new Map<string, SentMessage>();
  /** Sent after the newest one settled, oldest first. */
  private readonly buffered = new Set<SentMessage>();
  /** Messages that lapsed here, and whether each had been overtaken. */
  private readonly unanswered = new Map<string, boolean>();
  private readonly window = new StreamWindow();
  private oldest?: SentMessage;
  private lastSettledAt = -Infinity;
  private inWindow = 0;
  private bytes = 0;
  private lapsedCount = 0;
  /** A whole buffer lapsed. Sending it again would give the consumer a second copy to work through. */
  private resting = false;
  private givesWayUntil = -Infinity;

  constructor(
    private readonly fixedWindow: number | undefined,
    private readonly onGone: (message: SentMessage) => void,
  ) {}

  get count(): number {
    return this.unsettled.size;
  }

  get bytesFree(): number {
    return BYTES_MAX - this.bytes;
  }

  /** The one that tries for more is claimed on its own, so that streams which are waiting get theirs first. */
  get startable(): number {
    return Math.max(1, this.window.parallel - this.inWindow);
  }

  all(): SentMessage[] {
    return [...this.unsettled.values()];
  }

  find(position: Position): SentMessage | undefined {
    return this.unsettled.get(keyOf(position));
  }

  /** How many more to send now. */
  room(now: number): number {
    if (this.resting || this.givesWay(now) || this.bytesFree <= 0) return 0;
    if (this.fixedWindow !== undefined) return this.fixedWindow - this.count + this.lapsedCount;
    // One more than it is known to work on, or it could never show that it can.
    if (this.limited) return Math.min(this.window.parallel + 1 - this.inWindow, UNSETTLED_MAX - this.count);
    const size = this.window.size(now);
    const room = Math.min(size - this.inWindow, UNSETTLED_MAX - this.count);
    // Refilling by quarters makes claims fewer and larger.
    return room >= size / 4 ? room : 0;
  }

  add(delivery: Delivery, receipt: string, now: number, deadline: number): void {
    const key = keyOf(delivery);
    const earlier = this.unsettled.get(key);
    if (earlier) {
      this.remember(earlier);
      this.remove(earlier);
    }
    const message: SentMessage = {
      key,
      partition: delivery.partition,
      offset: delivery.offset,
      receipt,
      bytes: delivery.payload.length,
      sentAt: now,
      deadline,
      overtaken: this.unanswered.get(key) ?? false,
      returned: this.unanswered.delete(key),
      charged: false,
      lapsed: false,
    };
    // The consumer has gone past an overtaken message before, so that one holds up no other.
    if (!this.oldest && !message.overtaken) {
      this.oldest = message;
      message.startedAt = now;
    }
    this.unsettled.set(key, message);
    this.buffered.add(message);
    this.bytes += message.bytes;
    if (!message.returned) this.inWindow++;
  }

  settle(message: SentMessage, now: number): void {
    if (!this.isUnsettled(message)) return;
    this.lastSettledAt = now;
    this.givesWayUntil = -Infinity;
    let overtaken = 0;
    for (const earlier of this.buffered.has(message) ? this.buffered : []) {
      if (earlier === message) break;
      earlier.startedAt ??= now;
      earlier.overtaken = true;
      this.unbuffer(earlier);
      overtaken++;
    }
    if (!message.lapsed) this.window.recordSettlement(message.sentAt, now, overtaken);
    for (const earlier of this.lapsedCount > 0 ? this.unsettled.values() : []) {
      if (earlier === message) break;
      if (earlier.lapsed) this.remove(earlier);
    }
    this.remove(message);
    this.oldest ??= this.buffered.values().next().value;
    if (this.oldest) this.oldest.startedAt ??= now;
  }

  lapse(message: SentMessage): void {
    if (!this.isUnsettled(message)) return;
    this.remember(message);
    if (isStarted(message)) {
      this.remove(message);
      return;
    }
    this.unbuffer(message);
    message.lapsed = true;
    this.lapsedCount++;
    if (this.lapsedCount + this.buffered.size >= WINDOW_START - 1) this.resting = true;
  }

  /** A frozen consumer would win its lapsed messages back, and spend their attempts while others wait. */
  giveWayIfSilent(lapsingBy: number, headStartMs: number): void {
    for (const { sentAt, deadline } of this.unsettled.values()) {
      if (deadline <= lapsingBy && sentAt >= this.lastSettledAt)
        this.givesWayUntil = Math.max(this.givesWayUntil, deadline + headStartMs);
    }
  }

  givesWay(now: number): boolean {
    return now < this.givesWayUntil;
  }

  /** Stops waiting for late settlements once the consumer has been silent for another lease time. */
  forgetLapsed(now: number, leaseMs: number): void {
    if (this.lapsedCount === 0) return;
    for (const message of this.unsettled.values()) {
      const silentSince = Math.max(message.deadline, this.lastSettledAt);
      if (message.lapsed && now >= silentSince + leaseMs) this.remove(message);
    }
  }

  /** When a message deserves to time out: a lease time after it was started, or after the stream stalled. */
  dueAt(message: SentMessage, leaseMs: number): number {
    return (message.startedAt ?? this.lastSettledAt) + leaseMs;
  }

  private isUnsettled(message: SentMessage): boolean {
    return this.unsettled.get(message.key) === message;
  }

  private remember({ key, overtaken }: SentMessage): void {
    this.unanswered.set(key, overtaken);
    if (this.unanswered.size > WINDOW_MAX) this.unanswered.delete(this.unanswered.keys().next().value ?? key);
  }

  private unbuffer(message: SentMessage): void {
    if (this.buffered.delete(message) && !message.returned) this.inWindow--;
    if (this.oldest === message) this.oldest = undefined;
  }

  private remove(message: SentMessage): void {
    this.unbuffer(message);
    this.unsettled.delete(message.key);
    this.bytes -= message.bytes;
    if (message.lapsed && --this.lapsedCount === 0) this.resting = false;
    this.onGone(message);
  }
}

export function isStarted(message: SentMessage): boolean {
  return message.startedAt !== undefined || message.overtaken;
}
