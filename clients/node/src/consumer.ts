import { Claims } from './claims';
import type {
  BatchHandler,
  BatchOptions,
  ClaimOptions,
  ConsumeOptions,
  Consumer,
  ConsumerOptions,
  MessageHandler,
} from './client.types';
import type { Delivery } from './delivery';
import { Dispatcher } from './dispatcher';
import { requireFunction, requireInteger, RetryAfter, textOf } from './errors';
import { BATCH_OPTIONS, CONSUME_OPTIONS, CONSUMER_OPTIONS, refuseUnknown } from './options';
import { optionalText, requireTopic } from './outgoing';
import { withinTime } from './time-limit';
import { traceBatch } from './tracing';
import type { Transport } from './transport';
import type { WireClaim } from './wire';

export interface ConsumerHost {
  readonly transport: Transport;
  readonly onError: (error: Error) => void;
  /** Runs `work` with a signal that aborts when any of `signals` does or the client closes. */
  supervise(
    signals: (AbortSignal | undefined)[],
    work: (signal: AbortSignal) => Promise<void>,
  ): Promise<void>;
}

export class TopicConsumer implements Consumer {
  constructor(
    private readonly host: ConsumerHost,
    private readonly topic: string,
    private readonly options: ConsumerOptions,
  ) {}

  async consume(handler: MessageHandler, options: ConsumeOptions = {}): Promise<void> {
    refuseUnknown('consume()', options, CONSUME_OPTIONS);
    const { concurrency, prefetch, limit } = this.options;
    requireInteger('concurrency', concurrency, 1);
    requireInteger('prefetch', prefetch, 0);
    requireInteger('limit', limit, 0, Number.MAX_SAFE_INTEGER);
    await this.run({}, handler, options.signal, (claims) =>
      new Dispatcher(claims, handler, this.options).run(),
    );
  }

  async consumeBatch(
    batch: BatchOptions,
    handler: BatchHandler,
    options: ConsumeOptions = {},
  ): Promise<void> {
    refuseUnknown('consumeBatch()', batch, BATCH_OPTIONS);
    refuseUnknown('consumeBatch()', options, CONSUME_OPTIONS);
    requireInteger('batchSize', batch.batchSize || 0, 1);
    const { limit = Infinity, stopWhenEmpty = false, timeoutMs } = this.options;
    await this.run(batch, handler, options.signal, async (claims) => {
      for (let left = limit; left > 0 && !claims.signal.aborted;) {
        const claimed = await claims.next({ count: Math.min(batch.batchSize, left), wait: !stopWhenEmpty });
        if (claimed.length === 0 && stopWhenEmpty) return;
        if (claimed.length > 0) await handleBatch(claims, claimed, handler, timeoutMs);
        left -= claimed.length;
      }
    });
  }

  private run(
    overrides: ClaimOptions,
    handler: unknown,
    signal: AbortSignal | undefined,
    work: (claims: Claims) => Promise<void>,
  ): Promise<void> {
    requireFunction('the handler', handler);
    const { host, options } = this;
    refuseUnknown('consumer()', options, CONSUMER_OPTIONS);
    requireInteger('timeoutMs', options.timeoutMs, 1);
    const request = this.claimRequest(overrides);
    return host.supervise([signal, options.signal], (stopped) =>
      work(new Claims(host.transport, request, stopped, host.onError)),
    );
  }

  private claimRequest(overrides: ClaimOptions): WireClaim {
    const { topic, options } = this;
    requireTopic(topic);
    const visibilityTimeoutSeconds =
      overrides.visibilityTimeoutSeconds ??
      overrides.visibilityTimeout ??
      options.visibilityTimeoutSeconds ??
      options.visibilityTimeout;
    requireInteger('visibilityTimeoutSeconds', visibilityTimeoutSeconds, 1);
    return {
      topic,
      consumerGroup: optionalText('consumerGroup', overrides.consumerGroup ?? options.consumerGroup) ?? '',
      partition: optionalText('partition', overrides.partition ?? options.partition),
      visibilityTimeoutSeconds,
    };
  }
}

async function handleBatch(
  claims: Claims,
  claimed: Delivery[],
  handler: BatchHandler,
  timeoutMs: number | undefined,
): Promise<void> {
  const messages = claimed.map(({ message }) => message);
  const handle = timeoutMs ? () => withinTime(timeoutMs, claimed, () => handler(messages)) : handler;
  try {
    if (!claims.signal.aborted) await traceBatch(messages, claims.consumerGroup, handle);
  } catch (cause) {
    if (!(cause instanceof RetryAfter))
      claims.report(new Error(`the batch handler failed: ${textOf(cause)}`, { cause }));
    for (const delivery of claimed) delivery.failInBackground(cause);
  }
  const unsettled = claimed.filter(({ action }) => !action);
  if (claims.signal.aborted) for (const delivery of unsettled) delivery.settleInBackground('release');
  else if (unsettled.length > 0) {
    const counted = `${unsettled.length} of ${claimed.length} messages of ${JSON.stringify(messages[0].topic)}`;
    claims.report(
      new Error(`the batch handler left ${counted} unsettled: ack, nack or release each before returning`),
    );
  }
  await claims.settler.flush();
  claimed[0].lease.stopRenewing();
}
