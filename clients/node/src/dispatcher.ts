import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Claims } from './claims';
import type { ConsumerOptions, MessageHandler } from './client.types';
import type { Delivery } from './delivery';
import type { Lease } from './lease';
import { withinTime } from './time-limit';
import { traceProcess } from './tracing';
import { WorkQueue } from './work-queue';

const CLAIM_MAX = 1000;
/** The prefetch is what the handlers get through in this time. */
const HORIZON_MS = 200;
const GROWTH = 4;
const PREFETCH_BYTES = 32 * 2 ** 20;
const UNSENT_MAX = 4000;
/** Handlers that never wait for I/O would otherwise keep acks and renewals from being sent. */
const TURN_MS = 20;

/** One run of `consume`: claims ahead of the handlers, at their pace, and settles behind them. */
export class Dispatcher {
  private readonly queue = new WorkQueue();
  private readonly concurrency: number;
  private workers = 0;
  private handled = 0;
  private handlerMs = HORIZON_MS;
  private messageBytes = 1;
  private turnStartedAt = 0;
  private stopping = false;
  private allowance: number;
  private wake: (() => void) | undefined;

  constructor(
    private readonly claims: Claims,
    private readonly handler: MessageHandler,
    private readonly options: ConsumerOptions,
  ) {
    this.concurrency = options.concurrency ?? 1;
    this.allowance = options.limit ?? Infinity;
    claims.onSettled = () => this.wake?.();
  }

  async run(): Promise<void> {
    const stop = (): void => this.stop();
    this.claims.signal.addEventListener('abort', stop);
    try {
      await this.claimUntilStopped();
    } finally {
      this.claims.signal.removeEventListener('abort', stop);
      this.stop();
      while (this.workers > 0) await this.change();
      await this.claims.settler.flush();
    }
  }

  private async claimUntilStopped(): Promise<void> {
    const { claims, options } = this;
    while (!claims.signal.aborted && (this.allowance > 0 || this.workers > 0)) {
      const count = this.wanted();
      if (count === 0) {
        await this.change();
        continue;
      }
      const last = options.stopWhenEmpty === true && this.workers === 0;
      if (last) await claims.settler.flush();
      const claimed = await claims.next({
        count,
        wait: !options.stopWhenEmpty,
        startable: Math.max(1, this.concurrency - this.workers),
        beforeRenewal: (lease) => this.handBackStuck(lease),
      });
      if (claimed.length > 0) this.accept(claimed);
      else if (last) return;
      else if (options.stopWhenEmpty && this.workers > 0) await this.change();
    }
  }

  private wanted(): number {
    if (this.claims.settler.backlog > UNSENT_MAX) return 0;
    const { concurrency, queue } = this;
    if (this.claims.limited) return Math.min(concurrency - this.workers, CLAIM_MAX, this.allowance);
    const prefetchMax = this.options.prefetch ?? 2 * CLAIM_MAX;
    const prefetch = Math.floor(
      Math.min(
        prefetchMax,
        (concurrency * HORIZON_MS) / this.handlerMs,
        this.handled * GROWTH,
        PREFETCH_BYTES / this.messageBytes,
      ),
    );
    // Workers can be idle beside a long queue, when it is all of partitions that are being worked on.
    const idle = concurrency - this.workers;
    const room = prefetch - queue.size;
    if (idle === 0 && room * 2 < prefetch) return 0;
    const count = queue.size > prefetchMax ? 1 : idle + Math.max(room, 0);
    return Math.min(count, CLAIM_MAX, this.allowance);
  }

  private accept(claimed: Delivery[]): void {
    this.allowance -= claimed.length;
    this.messageBytes =
      1 + claimed.reduce((sum, one) => sum + one.message.payload.length, 0) / claimed.length;
    this.queue.add(claimed);
    if (this.stopping) this.stop();
    this.turnStartedAt = performance.now();
    this.startWorkers();
    // It was claimed ahead, before the limit was known.
    if (this.claims.limited) this.handBack(this.queue.removeIdle(() => true));
  }

  private startWorkers(): void {
    while (this.workers < this.concurrency && this.queue.hasReady) void this.work();
  }

  private async work(): Promise<void> {
    this.workers++;
    let now = performance.now();
    for (let delivery = this.queue.take(); delivery; delivery = this.queue.take()) {
      if (delivery.lease.isLive(now)) {
        try {
          delivery.completeInBackground(
            await traceProcess(delivery.message, this.claims.consumerGroup, this.handlerFor(delivery)),
          );
        } catch (error) {
          delivery.failInBackground(error);
        }
        const startedAt = now;
        now = performance.now();
        this.handlerMs += (now - startedAt - this.handlerMs) / Math.min(++this.handled, 16);
      } else this.handBack([delivery]);

      if (this.stopping || delivery.action !== 'ack') this.handBack(this.queue.removeBehind(delivery));
      this.queue.finish(delivery);
      if (this.stopping) this.stop();
      if (this.wake && this.wanted() > 0) this.wake();
      if (now - this.turnStartedAt > TURN_MS && this.queue.hasReady) {
        await nextTurn();
        now = this.turnStartedAt = performance.now();
      }
    }
    this.workers--;
    this.wake?.();
  }

  private handlerFor(delivery: Delivery): MessageHandler {
    const { handler } = this;
    const { timeoutMs } = this.options;
    return timeoutMs ? (message) => withinTime(timeoutMs, [delivery], () => handler(message)) : handler;
  }

  private stop(): void {
    this.stopping = true;
    this.handBack(this.queue.removeIdle(() => true));
    this.wake?.();
  }

  /** The handlers have slowed down since these were claimed, and another consumer may be free. */
  private handBackStuck(lease: Lease): void {
    const stuck = this.queue.removeIdle((delivery) => delivery.lease === lease);
    if (stuck.length === 0) return;
    this.handBack(stuck);
    // The pace is measured afresh, with no prefetch until a handler has finished.
    this.handled = 0;
    this.startWorkers();
  }

  private handBack(deliveries: readonly Delivery[]): void {
    this.allowance += deliveries.length;
    for (const delivery of deliveries) delivery.settleInBackground('release');
  }

  private change(): Promise<void> {
    return new Promise((resolve) => {
      this.wake = () => {
        this.wake = undefined;
        resolve();
      };
    });
  }
}
