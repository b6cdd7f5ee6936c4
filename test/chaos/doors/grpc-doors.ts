import { setTimeout as sleep } from 'node:timers/promises';
import type { ServiceError, status } from '@grpc/grpc-js';
import { LEASE_MS } from '../workload/plan';
import {
  CallFailure,
  type Claim,
  type Door,
  type Incoming,
  type Outgoing,
  type Settling,
  type Source,
  WAIT_MS,
} from './door';
import { failureOf, type GrpcConnection } from './grpc-connection';
import { payloadOf, readPayload } from './payload';

interface Dequeued {
  id: string;
  receipt: string;
  partition?: string;
  payload: Buffer;
}

interface Settled {
  failures?: { index?: number; code: status; message: string }[];
}

const STREAM_LIFETIME_MS = 3 * LEASE_MS;
const STREAM_READ_MS = 50;

/** The calls that queue-ti's own clients make, a message at a time. */
export class UnaryDoor implements Door {
  readonly protocol = 'grpc';
  readonly batchMax = 1;

  constructor(private readonly grpc: GrpcConnection) {}

  async publish(topic: string, [message]: readonly Outgoing[], once: boolean): Promise<string[]> {
    const request = { ...toWire(topic, message), transactionId: once ? `t${message.serial}` : undefined };
    return [(await this.grpc.call<{ id: string }>('Enqueue', request)).id];
  }

  async claim({ topic, group }: Source): Promise<Claim> {
    const askedAt = performance.now();
    const message = await this.grpc.call<Dequeued>('Dequeue', { topic, consumerGroup: group });
    return { askedAt, messages: [fromWire(message)] };
  }

  async settle({ group, action, messages: [{ id }], receipt, results }: Settling): Promise<number[]> {
    const result = results && JSON.stringify(results[0]);
    await this.grpc.call(action === 'ack' ? 'Ack' : 'Nack', { id, consumerGroup: group, receipt, result });
    return [];
  }
}

export class BatchDoor implements Door {
  readonly protocol = 'grpc';
  readonly batchMax = Infinity;
  private last?: { topic: string; receipt?: string; count: number };

  constructor(protected readonly grpc: GrpcConnection) {}

  async publish(topic: string, messages: readonly Outgoing[], once: boolean): Promise<string[]> {
    const batchId = once ? `b${messages[0].serial}` : undefined;
    const request = { batchId, messages: messages.map((message) => toWire(topic, message)) };
    return (await this.grpc.call<{ ids: string[] }>('BatchEnqueue', request)).ids;
  }

  async claim({ topic, group, count }: Source): Promise<Claim> {
    const askedAt = performance.now();
    const request = { topic, consumerGroup: group, count, waitMs: WAIT_MS };
    const { messages = [] } = await this.grpc.call<{ messages?: Dequeued[] }>('BatchDequeue', request);
    this.last = { topic, receipt: messages.at(0)?.receipt, count: messages.length };
    return { askedAt, messages: messages.map(fromWire) };
  }

  async settle(settling: Settling): Promise<number[]> {
    const { group: consumerGroup, action, messages, receipt } = settling;
    const { last } = this;
    this.last = undefined;
    const results = settling.results?.map((result) => JSON.stringify(result));
    const whole = !results && receipt && last?.receipt === receipt && last.count === messages.length;
    if (action === 'ack' && whole && messages[0].serial % 2 === 0) return this.ackLease(last.topic, settling);

    const ids = messages.map(({ id }) => id);
    const { failures = [] } = await (action === 'ack'
      ? this.grpc.call<Settled>('BatchAck', {
          consumerGroup,
          ids,
          receipts: receipt ? [receipt] : [],
          results,
        })
      : this.grpc.call<Settled>('BatchNack', {
          consumerGroup,
          messages: ids.map((id) => ({ id, receipt })),
        }));
    return failures.map(({ index = 0, code, message }) => {
      const failure = failureOf(`an entry of a batch ${action}`, { code, details: message });
      if (failure.outcome !== 'refused') throw failure;
      return index;
    });
  }

  extend(receipt: string): Promise<unknown> {
    return this.grpc.call('ExtendLease', { receipt });
  }

  transact(group: string, messages: readonly Incoming[], output: string): Promise<unknown> {
    return this.grpc.call('Transact', {
      acks: messages.map(({ id, receipt }) => ({ id, receipt, consumerGroup: group })),
      messages: messages.map((message) => toWire(output, message)),
    });
  }

  /** The claim that comes with it is of a partition that has nothing. */
  private async ackLease(topic: string, { group, messages, receipt }: Settling): Promise<number[]> {
    const request = { topic, consumerGroup: group, partition: 'unused', count: 1, ackReceipt: receipt };
    const { acked = 0 } = await this.grpc.call<{ acked?: number }>('BatchDequeue', request);
    if (acked === messages.length) return [];
    if (acked === 0) return messages.map((_, index) => index);
    throw new CallFailure('unknown', 'the lease ended while its partitions were being acked');
  }
}

/**
 * Serves one consumer from Subscribe. All that is known of a message's claim is that it came after the
 * stream was opened, so streams are renewed often to keep that bound useful.
 */
export class StreamDoor extends BatchDoor {
  private readonly claims: Claim[] = [];
  private open = false;
  private failure?: CallFailure;

  override async claim(source: Source): Promise<Claim> {
    const { failure } = this;
    this.failure = undefined;
    if (failure) throw failure;
    if (!this.open) this.subscribe(source);
    if (this.claims.length === 0) await sleep(STREAM_READ_MS);
    return this.claims.shift() ?? { askedAt: performance.now(), messages: [] };
  }

  private subscribe({ topic, group }: Source): void {
    const askedAt = performance.now();
    this.open = true;
    this.grpc
      .subscribe({ topic, consumerGroup: group }, STREAM_LIFETIME_MS)
      .on('data', (message: Dequeued) => {
        const last = this.claims.at(-1)?.messages;
        if (last?.[0].receipt === message.receipt) last.push(fromWire(message));
        else this.claims.push({ askedAt, messages: [fromWire(message)] });
      })
      .on('error', (error: ServiceError) => (this.failure = failureOf('Subscribe', error)))
      .on('status', () => (this.open = false));
  }
}

function toWire(topic: string, { serial, partition }: Outgoing): object {
  return { topic, partition, payload: Buffer.from(payloadOf(serial)) };
}

function fromWire({ id, receipt, partition, payload }: Dequeued): Incoming {
  return { id, receipt, partition: partition || 'Default', ...readPayload(payload.toString()) };
}
