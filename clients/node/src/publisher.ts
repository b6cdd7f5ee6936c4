import type { OutgoingMessage, Payload, Producer, SinglePublishOptions, SqlConnection } from './client.types';
import { invalid, QueueTiError } from './errors';
import { refuseOptions } from './options';
import { batchToWire, requireTopic, sizeOf, toWire } from './outgoing';
import { type Job, PublishLane } from './publish-lane';
import { publishBySql } from './sql-publish';
import { PublishSpan } from './tracing';
import type { Transport } from './transport';

/** Gives each topic that has unconfirmed publishes a lane, and limits what they hold in all. */
export class Publisher implements Producer {
  private readonly lanes = new Map<string, PublishLane>();
  private readonly pending = { bytes: 0 };

  constructor(
    private readonly transport: Transport,
    private readonly maxPendingBytes: number,
  ) {}

  publish(topic: string, payload: Payload, options?: SinglePublishOptions): Promise<string> {
    // An undefined `db` is refused too: the message would otherwise leave outside the transaction.
    if (options && Object.hasOwn(options, 'db')) {
      const { db, ...others } = options;
      return publishBySql(db as SqlConnection, topic, payload, others);
    }
    return new Promise((resolve, reject) => {
      const content = toWire(payload, options);
      this.add(topic, { content, bytes: sizeOf(content), resolve, reject, span: undefined });
    });
  }

  publishBatch(topic: string, messages: readonly OutgoingMessage[], options?: never): Promise<string[]> {
    return new Promise((resolve, reject) => {
      refuseOptions('publishBatch()', options, 'put them on each message');
      const content = batchToWire(messages);
      const bytes = content.reduce((sum, message) => sum + sizeOf(message), 0);
      if (content.length === 0) resolve([]);
      else this.add(topic, { content, bytes, resolve, reject, span: undefined });
    });
  }

  async cancel(id: string, options?: never): Promise<void> {
    refuseOptions('cancel()', options);
    if (typeof id !== 'string') throw invalid('id must be a string');
    await this.transport.call('Cancel', { id });
  }

  /** Resolves when every publish has ended. */
  async flush(): Promise<void> {
    // Iterating a Map also visits the lanes that are added meanwhile.
    for (const lane of this.lanes.values()) await lane.drained;
  }

  private add(topic: string, job: Job): void {
    const { pending } = this;
    if (pending.bytes > 0 && pending.bytes + job.bytes > this.maxPendingBytes) {
      throw new QueueTiError('RESOURCE_EXHAUSTED', 'too many publishes are unconfirmed (maxPendingBytes)');
    }
    let lane = this.lanes.get(topic);
    if (!lane) {
      requireTopic(topic);
      lane = new PublishLane(this.transport, topic, pending, () => this.lanes.delete(topic));
      this.lanes.set(topic, lane);
    }
    job.span = PublishSpan.start(topic, job.content);
    lane.add(job);
  }
}
