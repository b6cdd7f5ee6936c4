import { Logger } from '@nestjs/common';
import { asBrokerError } from '../database/database-errors';
import type { QueueService } from '../queue/queue.service';
import type { Claim, Position } from '../queue/queue.types';
import { isStarted, keyOf, type SentMessage, SentMessages } from './sent-messages';

export interface KeeperServices {
  readonly queue: QueueService;
  /** How long to trust that no news of a settlement was lost. */
  readonly pollIntervalMs: number;
}

interface Lease {
  unsettled: number;
  /** By the database's clock, as this keeper last set or saw it. */
  expiresAtMs: number;
  /** Added to a time of the database's clock, it gives the broker's monotonic time. */
  readonly clockOffsetMs: number;
  readonly unwatch: () => void;
}

const logger = new Logger('Subscriptions');

/**
 * Follows one stream's leases. They are claimed so that a lapse is free; shortly before a deadline this
 * renews the messages that have not had their full time, and marks the started ones that have, so that
 * their lapse costs an attempt. Its timer stops while nothing is unsettled.
 */
export class LeaseKeeper {
  readonly sent: SentMessages;
  private readonly leases = new Map<string, Lease>();
  private leaseMs = 0;
  private timer?: NodeJS.Timeout;
  private reviewing?: Promise<void>;
  private reviewAgain = false;
  private checkedAt = 0;
  /** Some message is about to lapse unless the consumer shows progress. */
  private stalling = false;
  private stopped = false;

  constructor(
    private readonly services: KeeperServices,
    private readonly group: string,
    fixedWindow: number | undefined,
    private readonly onChange: () => void,
  ) {
    this.sent = new SentMessages(fixedWindow, (message) => this.release(message));
  }

  /** Call it before the messages are sent, so that no settlement is missed. */
  hold({ receipt, deliveries, leaseMs, expiresAtMs }: Claim): void {
    const now = performance.now();
    if (this.sent.count === 0) this.checkedAt = now;
    this.leaseMs = leaseMs;
    this.leases.set(receipt, {
      unsettled: deliveries.length,
      expiresAtMs,
      clockOffsetMs: now + leaseMs - expiresAtMs,
      unwatch: this.services.queue.watch(receipt, (settled) => this.onSettled(receipt, settled)),
    });
    for (const delivery of deliveries) this.sent.add(delivery, receipt, now, now + leaseMs);
    this.timer ??= setInterval(() => this.tick(), this.tickMs).unref();
  }

  /** Releases nothing: clients go on settling after their stream has ended. */
  async stop({ charge }: { charge: boolean }): Promise<void> {
    this.stopped = true;
    clearInterval(this.timer);
    await this.reviewing;
    if (charge && this.sent.count > 0) await this.chargeStarted().catch(report);
    for (const lease of this.leases.values()) lease.unwatch();
  }

  private get marginMs(): number {
    return Math.min(this.leaseMs * 0.4, 5000);
  }

  private get tickMs(): number {
    return Math.min(Math.max(this.leaseMs / 10, 10), 1000);
  }

  private get headStartMs(): number {
    return Math.min(this.leaseMs / 4, 1000);
  }

  private onSettled(receipt: string, positions: Position[] | null): void {
    const now = performance.now();
    for (const position of positions ?? []) {
      const message = this.sent.find(position);
      if (message?.receipt === receipt) this.sent.settle(message, now);
    }
    if (!positions) this.checkedAt = -Infinity;
    if (!positions || this.stalling) this.review();
    this.onChange();
  }

  private release({ receipt }: SentMessage): void {
    const lease = this.leases.get(receipt);
    if (!lease || --lease.unsettled > 0) return;
    lease.unwatch();
    this.leases.delete(receipt);
  }

  private tick(): void {
    const now = performance.now();
    this.sent.giveWayIfSilent(now + 2 * this.tickMs, this.headStartMs);
    this.onChange();
    if (this.sent.count > 0) {
      this.review();
    } else if (!this.sent.givesWay(now)) {
      clearInterval(this.timer);
      this.timer = undefined;
    }
  }

  private review(): void {
    if (this.stopped) return;
    this.reviewAgain = this.reviewing !== undefined;
    this.reviewing ??= this.reviewOnce()
      .catch(report)
      .finally(() => {
        this.reviewing = undefined;
        this.onChange();
        if (this.reviewAgain) this.review();
      });
  }

  private async reviewOnce(): Promise<void> {
    const now = performance.now();
    this.sent.forgetLapsed(now, this.leaseMs);
    const closing = this.held().filter(({ deadline }) => deadline - now <= this.marginMs);
    this.stalling = closing.some(({ charged }) => !charged);
    const needsAction = (message: SentMessage): boolean =>
      message.deadline <= now || (!message.charged && (isStarted(message) || this.deservesMore(message)));
    if (!closing.some(needsAction) && now - this.checkedAt < this.services.pollIntervalMs) return;

    await this.compareWithDatabase();
    const open = this.held().filter(({ deadline, charged }) => !charged && deadline - now <= this.marginMs);
    const renewable = open.filter((message) => this.deservesMore(message));
    await this.charge(open.filter((message) => isStarted(message) && !this.deservesMore(message)));
    await this.renew(renewable, Math.min);
  }

  private async chargeStarted(): Promise<void> {
    await this.compareWithDatabase();
    const open = this.held().filter(({ charged }) => !charged);
    await this.renew(
      open.filter((message) => this.deservesMore(message)),
      Math.max,
    );
    await this.charge(this.held().filter((message) => !message.charged && isStarted(message)));
  }

  private held(): SentMessage[] {
    return this.sent.all().filter(({ lapsed }) => !lapsed);
  }

  private deservesMore(message: SentMessage): boolean {
    return this.sent.dueAt(message, this.leaseMs) > message.deadline;
  }

  /** Finds what was settled through another broker, what has lapsed, and what the client has extended. */
  private async compareWithDatabase(): Promise<void> {
    const asked = this.held();
    this.checkedAt = performance.now();
    const receipts = [...new Set(asked.map(({ receipt }) => receipt))];
    const holdings = await this.services.queue.holdings(receipts, asked.at(0)?.partition.topicId);
    const now = performance.now();
    const live = new Set<string>();
    const extended = new Map<string, number>();
    for (const { receipt, partition, offsets, expiresAtMs } of holdings) {
      for (const offset of offsets) live.add(receipt + keyOf({ partition, offset }));
      const lease = this.leases.get(receipt);
      if (!lease || expiresAtMs <= lease.expiresAtMs + 1) continue;
      lease.expiresAtMs = expiresAtMs;
      extended.set(receipt, expiresAtMs + lease.clockOffsetMs);
    }
    for (const message of asked) {
      if (live.has(message.receipt + message.key)) {
        message.deadline = extended.get(message.receipt) ?? message.deadline;
      } else if (now < message.deadline - this.tickMs) {
        this.sent.settle(message, now);
      } else {
        this.sent.lapse(message);
      }
    }
  }

  private async charge(messages: SentMessage[]): Promise<void> {
    if (messages.length === 0) return;
    const { group } = this;
    await this.services.queue.settle(
      messages.map(({ partition, offset, receipt }) => ({
        partition,
        offset,
        receipt,
        group,
        action: 'charge_on_lapse',
      })),
    );
    for (const message of messages) message.charged = true;
  }

  /** A lease has one deadline for all of its unmarked messages; `pick` chooses among their due times. */
  private async renew(messages: SentMessage[], pick: (left: number, right: number) => number): Promise<void> {
    const deadlines = new Map<string, number>();
    for (const message of messages) {
      // Deadlines on a grid let many leases share a statement.
      const due = Math.ceil(this.sent.dueAt(message, this.leaseMs) / this.tickMs) * this.tickMs;
      deadlines.set(message.receipt, pick(due, deadlines.get(message.receipt) ?? due));
    }
    for (const deadline of new Set(deadlines.values())) {
      const receipts = [...deadlines.keys()].filter((receipt) => deadlines.get(receipt) === deadline);
      const { topicId } = messages[messages.length - 1].partition;
      const ms = Math.max(1, deadline - performance.now());
      const renewed = await this.services.queue.extendUncharged(topicId, receipts, ms);
      for (const [receipt, expiresAtMs] of renewed) {
        const lease = this.leases.get(receipt);
        if (lease) lease.expiresAtMs = Math.max(lease.expiresAtMs, expiresAtMs);
      }
      for (const message of this.held()) {
        if (!message.charged && renewed.has(message.receipt)) message.deadline = deadline;
      }
    }
  }
}

/** The next tick tries again, and the database reports its own trouble. */
function report(error: unknown): void {
  if (!asBrokerError(error)) logger.error(error);
}
