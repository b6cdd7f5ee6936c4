import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import { Settings } from '../config/settings';
import { BrokerError } from '../broker-error';
import { Shutdown } from '../cluster/shutdown';
import { ConsumerRegistry } from '../queue/consumers/consumer-registry';
import { QueueService } from '../queue/queue.service';
import { type Send, Subscription, type SubscriptionRequest } from './subscription';

export interface OpenSubscription {
  /** Resolves after `close` or `finish`. Rejects if a claim fails or the broker shuts down. */
  readonly ended: Promise<void>;
  /** The consumer is gone. */
  close(): void;
  /** The consumer is alive but gets no more; what it has been sent is still looked after. */
  finish(): void;
}

@Injectable()
export class SubscriptionsService implements OnModuleDestroy {
  private readonly running = new Set<Promise<void>>();

  constructor(
    private readonly settings: Settings,
    private readonly queue: QueueService,
    private readonly shutdown: Shutdown,
    private readonly consumers: ConsumerRegistry,
  ) {}

  open(request: SubscriptionRequest, send: Send): OpenSubscription {
    const stopping = this.shutdown.signal;
    const { openStreams } = this.settings.limits;
    if (stopping.aborted) throw shuttingDown();
    if (this.running.size >= openStreams) {
      throw new BrokerError('overloaded', `this broker is at its limit of ${openStreams} open streams`, {
        retryAfterMs: 1000,
      });
    }
    const { pollIntervalMs } = this.settings.queue;
    const services = { queue: this.queue, pollIntervalMs };
    const subscription = new Subscription(services, request, send);
    const delivering = new AbortController();
    const close = (): void => delivering.abort();
    stopping.addEventListener('abort', close);
    let finished = false;

    // With its window full, a stream makes no claim.
    const presence = this.consumers.enter(request);
    const ended = subscription
      .deliverUntil(delivering.signal)
      .finally(() => presence?.leave(true))
      .then(() => {
        if (stopping.aborted) throw shuttingDown();
      });
    const running = ended
      .then(() => (finished ? subscription.drainUntil(stopping) : undefined))
      .catch(() => undefined)
      // A shutdown is not the messages' fault.
      .then(() => subscription.stop({ charge: !stopping.aborted }))
      .finally(() => {
        stopping.removeEventListener('abort', close);
        this.running.delete(running);
      });
    this.running.add(running);
    return {
      ended,
      close,
      finish: () => {
        finished = true;
        close();
      },
    };
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all(this.running);
  }
}

function shuttingDown(): BrokerError {
  return new BrokerError('unavailable', 'the broker is shutting down');
}
