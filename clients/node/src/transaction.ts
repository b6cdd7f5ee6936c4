import { randomUUID } from 'node:crypto';
import { context } from '@opentelemetry/api';
import type { Message, OnceOptions, Payload, PublishOptions, Transaction } from './client.types';
import { Delivery } from './delivery';
import { invalid, QueueTiError, requireInteger } from './errors';
import { refuseOptions, refuseUnknown } from './options';
import { requireTopic, toWire } from './outgoing';
import { resultToJson } from './results';
import type { AckOptions } from './results.types';
import { PublishSpan } from './tracing';
import type { Transport } from './transport';
import type { WireMessage, WireOnceKey } from './wire';

export class PendingTransaction implements Transaction {
  private readonly deliveries = new Set<Delivery>();
  private readonly messages: (WireMessage & { topic: string })[] = [];
  private readonly onceKeys = new Map<string, WireOnceKey>();
  private readonly results = new Map<Delivery, string | undefined>();
  private committed = false;

  constructor(
    private readonly transport: Transport,
    /** Keeps the client open until the commit has ended. */
    private readonly track: (commit: Promise<unknown>) => void,
  ) {}

  ack(message: Message, options?: AckOptions): this {
    refuseUnknown('ack()', options, { result: true });
    const delivery = Delivery.of(message);
    if (!delivery) throw invalid('only a message that a consumer was handed can be acked');
    this.results.set(delivery, resultToJson(options?.result));
    this.deliveries.add(delivery);
    return this;
  }

  publish(topic: string, payload: Payload, options?: PublishOptions): this {
    requireTopic(topic);
    this.messages.push({ ...toWire(payload, options), topic });
    return this;
  }

  once(namespace: string, key: string, options: OnceOptions): this {
    if (![namespace, key].every((name) => typeof name === 'string' && name !== '')) {
      throw invalid('once() needs a namespace and a key');
    }
    refuseUnknown('once()', options, { ttlSeconds: true });
    const ttlSeconds = (options as OnceOptions | undefined)?.ttlSeconds ?? 0;
    requireInteger('ttlSeconds', ttlSeconds, 1);
    this.onceKeys.set(`${namespace} ${key}`, { namespace, key, ttlSeconds });
    return this;
  }

  /** For a message that has been checked already. */
  add(message: WireMessage & { topic: string }): void {
    this.messages.push(message);
  }

  async commit(options?: never): Promise<string[]> {
    refuseOptions('commit()', options, 'give them to each publish()');
    if (this.committed) throw invalid('a transaction is committed only once');
    this.committed = true;
    const deliveries = [...this.deliveries];
    const settled = deliveries.find(({ action }) => action);
    if (settled) throw new QueueTiError('ABORTED', `message ${settled.id} is already settled`);
    const commit = this.sendTraced(deliveries);
    this.track(commit);
    await Promise.all(deliveries.map((delivery) => delivery.ackWith(commit)));
    return commit;
  }

  private async sendTraced(deliveries: Delivery[]): Promise<string[]> {
    const spans = this.messages.map((message) => PublishSpan.start(message.topic, message));
    try {
      const ids = await this.send(deliveries);
      spans.forEach((span, index) => span?.succeed(ids[index]));
      return ids;
    } catch (error) {
      for (const span of spans) span?.fail(error);
      throw error;
    }
  }

  /** Either form is safe to send again: a repeated ack or key stops the one, and the other has an id. */
  private async send(deliveries: Delivery[]): Promise<string[]> {
    const { transport, messages } = this;
    const options = { context: context.active() };
    const once = [...this.onceKeys.values()];
    if (deliveries.length + once.length > 0) {
      const acks = deliveries.map((delivery) => ({
        ...delivery.toAck(),
        result: this.results.get(delivery),
      }));
      return (await transport.call('Transact', { acks, messages, once }, options)).ids;
    }
    if (messages.length === 0) return [];
    return (await transport.call('BatchEnqueue', { topic: '', messages, batchId: randomUUID() }, options))
      .ids;
  }
}
