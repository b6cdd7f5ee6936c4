import { Injectable } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { BrokerError } from '../../broker-error';
import { letGo } from './let-go';

interface UnreadReply {
  readonly bytes: number;
  readonly sentAt: number;
  cutOff: () => void;
}

/** Smaller replies are bounded by the limits on calls. */
export const COUNTED_REPLY_BYTES = 16 * 1024;
/** What reads that were already running may add to a full allowance. */
const OVERSHOOT_BYTES = 384 * 1024 * 1024;

/** Counts the replies that callers have yet to read, and holds back reads of messages while there are too many. */
@Injectable()
export class ReplyMemory {
  /** Oldest first. */
  private readonly unread = new Set<UnreadReply>();
  private unreadBytes = 0;
  private reads = 0;
  private readonly waitingReads = new Set<() => void>();

  constructor(private readonly settings: Settings) {}

  /** Gives the function to call once the reply has left, or its connection has ended. */
  track(bytes: number, cutOff: () => void): () => void {
    this.cutDownTo(this.settings.limits.pendingReplyBytes + OVERSHOOT_BYTES, 0);
    const reply = { bytes, sentAt: performance.now(), cutOff };
    this.unread.add(reply);
    this.unreadBytes += bytes;
    return () => this.forget(reply);
  }

  /**
   * Runs a statement that reads payloads, unless the allowance is full. Statements wait here instead of
   * in the pool, so that each sees the replies of those before it, and a settlement queues behind few.
   */
  async read<Result>(statement: () => Promise<Result>): Promise<Result> {
    const { db, limits } = this.settings;
    if (this.reads < db.poolSize) this.reads++;
    else await this.turn();
    try {
      this.cutDownTo(limits.pendingReplyBytes, limits.replyTimeoutMs);
      if (this.unreadBytes > limits.pendingReplyBytes) throw overloaded('too many replies are still unread');
      return await statement();
    } finally {
      const [next] = this.waitingReads;
      if (this.waitingReads.delete(next)) next();
      else this.reads--;
    }
  }

  private turn(): Promise<void> {
    return new Promise((resolve, reject) => {
      const start = (): void => {
        clearTimeout(deadline);
        resolve();
      };
      const deadline = setTimeout(() => {
        this.waitingReads.delete(start);
        reject(overloaded('too many reads are waiting for the database'));
      }, this.settings.db.connectTimeoutMs);
      this.waitingReads.add(start);
    });
  }

  private cutDownTo(bytesMax: number, ageMinMs: number): void {
    for (const reply of this.unread) {
      if (this.unreadBytes <= bytesMax || performance.now() - reply.sentAt < ageMinMs) return;
      const { cutOff } = reply;
      this.forget(reply);
      cutOff();
    }
  }

  private forget(reply: UnreadReply): void {
    if (this.unread.delete(reply)) this.unreadBytes -= reply.bytes;
    reply.cutOff = letGo;
  }
}

function overloaded(message: string): BrokerError {
  return new BrokerError('overloaded', message, { retryAfterMs: 1000 });
}
