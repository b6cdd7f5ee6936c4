import { randomUUID } from 'node:crypto';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import {
  type BeforeApplicationShutdown,
  Injectable,
  Logger,
  type OnApplicationBootstrap,
} from '@nestjs/common';
import { repeat } from './repeat';
import { Broadcast } from './broadcast';
import { Installation } from './installation';
import type { Link } from './link';
import { PostgresLink } from './postgres-link';
import { RedisConnection } from './redis-connection';
import { RedisLink } from './redis-link';

type Listener = (subject: string | null) => void;
type Hint = [channel: string, subject: string | null];

/** NOTIFY takes less than 8,000 bytes. */
const HINT_BYTES_MAX = 7800;
const PENDING_MAX = 10_000;
/** A busy broker sends at most one round of hints in this time. A lone hint does not wait. */
const SEND_GAP_MS = 5;
const RESEND_GAP_MS = 250;
const DEAF_POLL_MS = 500;

/** Sends by Redis while that works and by NOTIFY otherwise, and listens to both. */
@Injectable()
export class LinkedBroadcast extends Broadcast implements OnApplicationBootstrap, BeforeApplicationShutdown {
  private readonly logger = new Logger('Broadcast');
  private readonly sender = randomUUID();
  private readonly links: Link[];
  private readonly listeners = new Map<string, Listener[]>();
  /** Hints as JSON. */
  private readonly pending = new Set<string>();
  private sending?: Promise<void>;
  private stopDeafPoll?: () => void;
  private closed = false;

  constructor(postgres: PostgresLink, redis: RedisConnection, installation: Installation) {
    super();
    this.links = redis.client ? [new RedisLink(redis.client, installation), postgres] : [postgres];
  }

  async onApplicationBootstrap(): Promise<void> {
    const announceGap = (): void => {
      for (const channel of this.listeners.keys()) this.deliver([channel, null]);
    };
    await Promise.all(this.links.map((link) => link.open((message) => this.receive(message), announceGap)));
    this.stopDeafPoll = repeat(DEAF_POLL_MS, () => {
      if (!this.links[0].listening) announceGap();
    });
  }

  async beforeApplicationShutdown(): Promise<void> {
    this.closed = true;
    this.stopDeafPoll?.();
    await this.sending;
    await Promise.all(this.links.map((link) => link.close()));
  }

  publish(channel: string, subject: string): void {
    if (this.closed) return;
    const hint = JSON.stringify([channel, subject]);
    const fits = this.pending.size < PENDING_MAX && Buffer.byteLength(hint) < HINT_BYTES_MAX;
    this.pending.add(fits ? hint : JSON.stringify([channel, null]));
    this.sending ??= this.sendPending();
  }

  subscribe(channel: string, listener: Listener): void {
    this.listeners.set(channel, [...(this.listeners.get(channel) ?? []), listener]);
  }

  private async sendPending(): Promise<void> {
    // Lets the hints of one commit gather, and its answers leave first.
    await nextTurn();
    while (this.pending.size > 0) {
      const hints = this.takeMessageful();
      const full = this.pending.size > 0;
      if (await this.send(`["${this.sender}",${hints.join(',')}]`)) {
        if (!full) await sleep(SEND_GAP_MS);
      } else if (this.closed) {
        break;
      } else {
        for (const hint of hints) this.pending.add(hint);
        await sleep(RESEND_GAP_MS);
      }
    }
    this.sending = undefined;
  }

  private takeMessageful(): string[] {
    const hints: string[] = [];
    let bytes = 0;
    for (const hint of this.pending) {
      bytes += Buffer.byteLength(hint) + 1;
      if (bytes > HINT_BYTES_MAX) break;
      hints.push(hint);
      this.pending.delete(hint);
    }
    return hints;
  }

  private async send(message: string): Promise<boolean> {
    for (const link of this.links) {
      try {
        await link.send(message);
        return true;
      } catch {
        // The links report their own outages.
      }
    }
    return false;
  }

  private receive(message: string): void {
    try {
      const [sender, ...hints] = JSON.parse(message) as [string, ...Hint[]];
      if (sender !== this.sender) for (const hint of hints) this.deliver(hint);
    } catch {
      this.logger.debug('Ignoring a notification that no broker sent');
    }
  }

  private deliver([channel, subject]: Hint): void {
    for (const listener of this.listeners.get(channel) ?? []) {
      try {
        listener(subject);
      } catch (error) {
        this.logger.error(error);
      }
    }
  }
}
