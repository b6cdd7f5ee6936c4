import type { Message, NackOptions } from './client.types';
import { invalid, type QueueTiError, requireInteger, RetryAfter, textOf, Unrecoverable } from './errors';
import { toJson } from './json-payload';
import type { Lease } from './lease';
import { NACK_OPTIONS, refuseUnknown, settleRefusal } from './options';
import { parentResultsOf, resultToJson } from './results';
import { retryBackoffMs } from './retry-backoff';
import type { Action } from './settler';
import type { WireAck, WireDelivery, WireFailure } from './wire';

/** A received message, and how it was settled. Handlers see only its `message`. */
export class Delivery {
  readonly id: string;
  readonly receipt: string;
  readonly message: Message;
  /** The partition in which it has to wait its turn, if any. */
  readonly orderedIn: string | undefined;
  /** How it is being, or has been, settled. */
  action: Action | undefined = undefined;
  failure: WireFailure | undefined = undefined;
  result: string | undefined = undefined;
  private leftByHandler = false;
  private aborter: AbortController | undefined = undefined;
  private unsentProgress: string | undefined = undefined;
  private reporting: Promise<void> | undefined = undefined;
  private outcome: Promise<void> | undefined = undefined;
  private answer: ((failure?: QueueTiError) => void) | undefined = undefined;

  constructor(
    wire: WireDelivery,
    readonly lease: Lease,
    private readonly keepsResults: boolean,
    ordered: boolean,
  ) {
    this.orderedIn = (ordered && wire.partition) || undefined;
    this.id = wire.id;
    this.receipt = lease.receipt;
    this.message = new ReceivedMessage(wire, this);
  }

  get leaseSize(): number {
    return this.lease.size;
  }

  get signal(): AbortSignal {
    return this.watchedAborter().signal;
  }

  static of(message: Message): Delivery | undefined {
    return ReceivedMessage.deliveryOf(message);
  }

  /** Settles it unless the handler has. There is no promise, so a failure goes to `onError`. */
  settleInBackground(action: Action, failure?: WireFailure): void {
    this.leftByHandler = true;
    if (this.action) return;
    this.action = action;
    this.failure = failure;
    this.lease.owner.settler.add(this);
  }

  /** The handler returned. */
  completeInBackground(value: unknown): void {
    try {
      if (this.keepsResults && !this.action) this.result = resultToJson(value);
      this.settleInBackground('ack');
    } catch (error) {
      this.deadLetterInBackground(error as Error);
      this.lease.owner.report(error as Error);
    }
  }

  async ackWithResult(value: unknown): Promise<void> {
    if (!this.action) {
      if (!this.keepsResults)
        throw invalid(`topic "${this.message.topic}" keeps no results: set its result_ttl_seconds`);
      this.result = resultToJson(value);
    }
    await this.settle('ack');
  }

  /** One call at a time, with the latest value, so that reports neither pile up nor overtake each other. */
  progress(value: unknown): Promise<void> {
    this.unsentProgress = toJson(value);
    return (this.reporting ??= Promise.resolve().then(() => this.sendProgress()));
  }

  /** The handler threw. */
  failInBackground(thrown: unknown): void {
    if (thrown instanceof Unrecoverable) this.deadLetterInBackground(thrown);
    else if (thrown instanceof RetryAfter)
      this.settleInBackground('release', { error: '', retryAfterMs: thrown.ms });
    else {
      const defaultRetryAfterMs = retryBackoffMs(this.message.retryCount);
      this.settleInBackground('nack', { error: textOf(thrown), defaultRetryAfterMs });
    }
  }

  /** The attempt fails first, so that nothing the handler does on hearing of it counts. */
  timeOut(timeout: QueueTiError): void {
    if (!this.action) {
      this.outcome = Promise.reject(timeout);
      this.outcome.catch(() => undefined);
    }
    this.failInBackground(timeout);
    this.watchedAborter().abort(timeout);
  }

  deadLetterInBackground(cause: Error): void {
    this.settleInBackground('nack', { error: cause.message, deadLetter: true });
  }

  settle(action: Action, failure?: WireFailure): Promise<void> {
    if (this.action) return this.outcome ?? Promise.resolve();
    this.outcome = new Promise((resolve, reject) => {
      this.answer = (refusal) => (refusal ? reject(refusal) : resolve());
    });
    this.settleInBackground(action, failure);
    return this.outcome;
  }

  /** Acks it through a transaction. If that fails, it can still be settled in another way. */
  async ackWith(commit: Promise<unknown>): Promise<void> {
    this.action = 'ack';
    try {
      await commit;
      this.lease.settledOne();
    } catch (error) {
      this.action = undefined;
      if (this.leftByHandler) this.failInBackground(error);
    }
  }

  toAck(): WireAck {
    return { id: this.id, receipt: this.receipt, consumerGroup: this.lease.owner.consumerGroup };
  }

  done(failure?: QueueTiError): void {
    if (failure && this.settleWithoutResult(failure)) return;
    this.lease.settledOne();
    if (this.answer) this.answer(failure);
    // A message that is no longer held needs no handing back.
    else if (failure && !(this.action === 'release' && failure.code === 'NOT_FOUND')) {
      this.lease.owner.report(failure);
    }
  }

  /** Made on demand, as most handlers never ask for it. */
  private watchedAborter(): AbortController {
    if (this.aborter) return this.aborter;
    const aborter = (this.aborter = new AbortController());
    this.lease.whenLost((loss) => {
      if (!this.action) aborter.abort(loss);
    });
    return aborter;
  }

  /** Says whether the ack was refused for its result. A retry would repeat work that has been done. */
  private settleWithoutResult(refusal: QueueTiError): boolean {
    const isUnfit = refusal.code === 'INVALID_ARGUMENT';
    if (this.result === undefined || !(isUnfit || refusal.message.includes('result_ttl_seconds')))
      return false;
    this.result = undefined;
    if (isUnfit) {
      const { answer } = this;
      this.action = 'nack';
      this.failure = { error: refusal.message, deadLetter: true };
      this.answer = () => (answer ? answer(refusal) : this.lease.owner.report(refusal));
    }
    this.lease.owner.settler.add(this);
    return true;
  }

  private async sendProgress(): Promise<void> {
    const { owner } = this.lease;
    for (let progress; (progress = this.unsentProgress) !== undefined && !this.action;) {
      this.unsentProgress = undefined;
      await owner.transport
        .call('ReportProgress', { ...this.toAck(), progress }, { retryTimeoutMs: 0 })
        .catch((error: unknown) => {
          // Its own settlement may have overtaken it.
          if (!this.action) owner.report(error as Error);
        });
    }
    this.reporting = undefined;
  }
}

export function checkNack(reason: unknown, options: NackOptions | undefined): void {
  const refusal = options === undefined && settleRefusal('nack', reason);
  if (refusal) throw refusal;
  refuseUnknown('nack()', options, NACK_OPTIONS);
  requireInteger('retryAfterMs', options?.retryAfterMs, 0);
  if (options?.deadLetter && options.retryAfterMs !== undefined) {
    throw invalid('a nack takes retryAfterMs or deadLetter, not both');
  }
}

class ReceivedMessage implements Message {
  readonly id: string;
  readonly topic: string;
  readonly payload: Buffer;
  readonly metadata: Record<string, string>;
  readonly createdAt: Date;
  readonly retryCount: number;
  readonly maxRetries: number;
  readonly key: string | undefined;
  readonly partition: string | undefined;
  readonly priority: number;
  readonly transactionId: string | undefined;
  readonly originalId: string | undefined;
  readonly #delivery: Delivery;

  constructor(wire: WireDelivery, delivery: Delivery) {
    const { seconds, nanos } = wire.createdAt;
    this.id = wire.id;
    this.topic = wire.topic;
    this.payload = Buffer.isBuffer(wire.payload) ? wire.payload : Buffer.alloc(0);
    this.metadata = wire.metadata;
    this.createdAt = new Date(
      (typeof seconds === 'number' ? seconds : seconds.toNumber()) * 1000 + nanos / 1e6,
    );
    this.retryCount = wire.retryCount;
    this.maxRetries = wire.maxRetries;
    this.key = wire.key ?? undefined;
    this.partition = wire.partition || undefined;
    this.priority = wire.priority;
    this.transactionId = wire.transactionId ?? undefined;
    this.originalId = wire.originalId ?? undefined;
    this.#delivery = delivery;
  }

  static deliveryOf(message: Message): Delivery | undefined {
    return #delivery in message ? message.#delivery : undefined;
  }

  get signal(): AbortSignal {
    return this.#delivery.signal;
  }

  // Getters, so that `const { ack } = message` works without three closures for every message.
  get ack(): Message['ack'] {
    return (options) => {
      const refusal = settleRefusal('ack', options);
      if (refusal) return Promise.reject(refusal);
      return options?.result === undefined
        ? this.#delivery.settle('ack')
        : this.#delivery.ackWithResult(options.result);
    };
  }

  get progress(): Message['progress'] {
    return (value) => this.#delivery.progress(value);
  }

  get parentResults(): Message['parentResults'] {
    const { transport, consumerGroup } = this.#delivery.lease.owner;
    return () => parentResultsOf(transport, this.id, consumerGroup);
  }

  get nack(): Message['nack'] {
    return async (reason, options) => {
      checkNack(reason, options);
      await this.#delivery.settle('nack', { ...options, error: textOf(reason ?? '') });
    };
  }

  get release(): () => Promise<void> {
    return (options?: unknown) => {
      const refusal = settleRefusal('release', options);
      return refusal ? Promise.reject(refusal) : this.#delivery.settle('release');
    };
  }
}
