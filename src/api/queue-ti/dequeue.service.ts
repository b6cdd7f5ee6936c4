import { Injectable } from '@nestjs/common';
import type { Caller } from '../../auth/caller';
import { Settings } from '../../config/settings';
import type { GroupStart } from '../../consumer-groups/consumer-group.entity';
import { normalizeGroupName, PLAIN_GROUP } from '../../consumer-groups/group-names';
import { BrokerError } from '../../broker-error';
import type { Consumer } from '../../queue/consumers/consumer';
import { QueueService } from '../../queue/queue.service';
import type { Claim } from '../../queue/queue.types';
import type { SubscriptionRequest } from '../../subscriptions/subscription';
import { NameRules } from '../../topics/name-rules';

/** What a consumer says about where it reads. */
export interface Source {
  readonly topic: string;
  readonly consumerGroup?: string;
  readonly partition?: string;
  readonly visibilityTimeoutSeconds?: number;
  /** An earlier claim to ack first. */
  readonly ackReceipt?: string;
  readonly startable?: number;
}

export interface Wait {
  readonly ms: number;
  /** Takes the function to call if the caller goes away. */
  readonly onCancel: (cancel: () => void) => void;
}

/** A group that registers late still gets every message that is waiting for anyone. */
export const BACKFILL: GroupStart = { mode: 'incomplete' };
export const WAIT_MAX_MS = 300_000;

/** What a default gRPC client can receive, less a margin. */
const REPLY_BYTES_MAX = 4000 * 1024;

@Injectable()
export class DequeueService {
  constructor(
    private readonly settings: Settings,
    private readonly names: NameRules,
    private readonly queue: QueueService,
  ) {}

  async claim(
    caller: Caller,
    consumer: Consumer,
    source: Source,
    count: number,
    wait?: Wait,
  ): Promise<Claim> {
    this.checkCount(count);
    if (source.startable === 0) throw new BrokerError('invalid', 'startable must be greater than 0');
    const request = {
      ...this.admit(caller, consumer, source),
      count,
      bytesMax: REPLY_BYTES_MAX,
      lapseCosts: true,
      ackReceipt: source.ackReceipt,
      startable: source.startable,
    };
    if (!wait?.ms) return this.queue.claim(request);

    const waiting = new AbortController();
    let refusal: BrokerError | undefined;
    const unwatch = caller.watch(
      () => caller.requireConsume(request.topic, request.group),
      (end) => {
        if (end !== 'expired') refusal = end;
        waiting.abort();
      },
    );
    wait.onCancel(() => waiting.abort());
    try {
      const waitMs = Math.min(wait.ms, WAIT_MAX_MS);
      const claim = await this.queue.claim({ ...request, waitMs, signal: waiting.signal });
      if (refusal) throw refusal;
      return claim;
    } finally {
      unwatch();
    }
  }

  /** Acks all that an earlier claim still holds, and gives the count. */
  ackLease(caller: Caller, { topic, consumerGroup }: Source, receipt: string): Promise<number> {
    if (topic === '') throw new BrokerError('invalid', 'topic is required with ack_receipt');
    return this.queue.ackLease(topic, this.groupFor(caller, topic, consumerGroup), receipt);
  }

  /** Checks a consumer's request and its access, and gives the part that every kind of claim shares. */
  admit(
    caller: Caller,
    consumer: Consumer,
    { topic, consumerGroup, partition, ...source }: Source,
  ): SubscriptionRequest {
    if (topic === '') throw new BrokerError('invalid', 'topic is required');
    const leaseMs = leaseMsOf(source.visibilityTimeoutSeconds);
    const group = this.groupFor(caller, topic, consumerGroup);
    const creates = group === PLAIN_GROUP || this.settings.queue.autoRegisterGroups;
    return {
      topic,
      group,
      consumer,
      createGroup: creates ? { ...BACKFILL, by: caller } : undefined,
      partition: partition === '' ? undefined : partition,
      leaseMs,
      exclusive: false,
    };
  }

  private groupFor(caller: Caller, topic: string, consumerGroup: string | undefined): string {
    const group = normalizeGroupName(consumerGroup);
    caller.requireConsume(topic, group);
    this.names.checkTopic(topic);
    this.names.check('consumer_group', group);
    return group;
  }

  private checkCount(count: number): void {
    const { dequeueMessages } = this.settings.limits;
    if (count < 1 || count > dequeueMessages) {
      throw new BrokerError('invalid', `count must be between 1 and ${dequeueMessages}`);
    }
  }
}

export function leaseMsOf(seconds: number | undefined): number | undefined {
  if (seconds === 0) throw new BrokerError('invalid', 'visibility_timeout_seconds must be greater than 0');
  return seconds && seconds * 1000;
}
