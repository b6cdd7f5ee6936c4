import { randomUUID } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { OutgoingMessage, Payload, Producer, SinglePublishOptions, SqlConnection } from './client.types';
import { invalid, QueueTiError } from './errors';
import { batchToWire, requireTopic, sizeOf, toWire } from './outgoing';
import { publishBySql } from './sql-publish';
import { PublishSpan } from './tracing';
import type { Transport } from './transport';
import type { WireMessage } from './wire';

const CALL_MESSAGES = 2000;
const CALL_BYTES = 2 * 2 ** 20;

/** One caller's message, or batch. It is never divided. */
interface Job {
  readonly content: WireMessage | WireMessage[];
  readonly bytes: number;
  readonly resolve: (ids: never) => void;
  readonly reject: (error: unknown) => void;
  span: PublishSpan | undefined;
}

interface Lane {
  readonly jobs: Job[];
  drained?: Promise<void>;
}

/**
 * Each topic has one call under way at a time, which keeps its order through retries. Whatever is
 * published meanwhile goes together in the next call.
 */
export class Publisher implements Producer {
  private readonly lanes = new Map<string, Lane>();
  private pendingBytes = 0;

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

  publishBatch(topic: string, messages: readonly OutgoingMessage[]): Promise<string[]> {
    return new Promise((resolve, reject) => {
      const content = batchToWire(messages);
      const bytes = content.reduce((sum, message) => sum + sizeOf(message), 0);
      if (content.length === 0) resolve([]);
      else this.add(topic, { content, bytes, resolve, reject, span: undefined });
    });
  }

  async cancel(id: string): Promise<void> {
    if (typeof id !== 'string') throw invalid('id must be a string');
    await this.transport.call('Cancel', { id });
  }

  /** Resolves when every publish has ended. */
  async flush(): Promise<void> {
    // Iterating a Map also visits the lanes that are added meanwhile.
    for (const lane of this.lanes.values()) await lane.drained;
  }

  private add(topic: string, job: Job): void {
    if (this.pendingBytes > 0 && this.pendingBytes + job.bytes > this.maxPendingBytes) {
      throw new QueueTiError('RESOURCE_EXHAUSTED', 'too many publishes are unconfirmed (maxPendingBytes)');
    }
    let lane = this.lanes.get(topic);
    if (!lane) {
      requireTopic(topic);
      this.lanes.set(topic, (lane = { jobs: [] }));
      lane.drained = this.drain(topic, lane.jobs);
    }
    job.span = PublishSpan.start(topic, job.content);
    lane.jobs.push(job);
    this.pendingBytes += job.bytes;
  }

  private async drain(topic: string, waiting: Job[]): Promise<void> {
    await nextTurn();
    while (waiting.length > 0) {
      const outage = await this.send(topic, waiting.splice(0, fitting(waiting)));
      // Each further call would take as long to give up, and would overtake the one that failed.
      if (outage)
        this.fail(
          waiting.splice(0),
          new QueueTiError(outage.code, outage.message, { reason: outage.reason }),
        );
      // The callers who were just answered get to publish again before the next call is made up.
      await nextTurn();
    }
    this.lanes.delete(topic);
  }

  /** Gives the error if no broker could be reached. */
  private async send(topic: string, jobs: Job[]): Promise<QueueTiError | undefined> {
    const parts = [jobs];
    let full: QueueTiError | undefined;
    for (let part = parts.pop(); part; part = parts.pop()) {
      if (full && part.every(addsDepth)) {
        this.fail(part, full);
        continue;
      }
      try {
        await this.store(topic, part);
      } catch (thrown) {
        const error = thrown as QueueTiError;
        if (part.length > 1 && (mayBlameOne(error) || mayBlameParents(error, part))) {
          parts.push(part.slice(part.length >> 1), part.slice(0, part.length >> 1));
          continue;
        }
        this.fail(part, error);
        if (error.reason === 'topic_full' && !Array.isArray(part[0].content)) full = error;
        if (error.code !== 'UNAVAILABLE' && error.code !== 'DEADLINE_EXCEEDED') continue;
        this.fail(parts.flat(), error);
        return error;
      }
    }
    return undefined;
  }

  private async store(topic: string, jobs: Job[]): Promise<void> {
    const messages: WireMessage[] = [];
    for (const { content } of jobs) {
      if (Array.isArray(content)) for (const message of content) messages.push(message);
      else messages.push(content);
    }
    // A call that serves several publishes belongs to none of their traces.
    const context = jobs.length === 1 ? jobs[0].span?.context : undefined;
    const { ids } = await this.transport.call(
      'BatchEnqueue',
      { topic, messages, batchId: randomUUID() },
      { context },
    );
    let at = 0;
    for (const { content, bytes, resolve, span } of jobs) {
      this.pendingBytes -= bytes;
      const own = Array.isArray(content) ? ids.slice(at, (at += content.length)) : ids[at++];
      span?.succeed(own);
      resolve(own as never);
    }
  }

  private fail(jobs: Job[], error: unknown): void {
    for (const { bytes, reject, span } of jobs) {
      this.pendingBytes -= bytes;
      span?.fail(error);
      reject(error);
    }
  }
}

/** How many of the jobs go in the next call. */
function fitting(jobs: readonly Job[]): number {
  let [count, messages, bytes] = [0, 0, 0];
  for (const job of jobs) {
    messages += Array.isArray(job.content) ? job.content.length : 1;
    bytes += job.bytes;
    if (count > 0 && (messages > CALL_MESSAGES || bytes > CALL_BYTES)) break;
    count++;
  }
  return count;
}

/**
 * The parts of a refused call go under new ids, which is safe only if no try of it was stored. An
 * invalid message would have spoiled an unanswered try as well.
 */
function mayBlameOne({ code, reason, outcomeUnknown }: QueueTiError): boolean {
  if (code === 'INVALID_ARGUMENT' || reason === 'too_large') return true;
  return (
    code === 'RESOURCE_EXHAUSTED' && reason !== 'overloaded' && (!outcomeUnknown || reason === 'topic_full')
  );
}

function mayBlameParents({ code, outcomeUnknown }: QueueTiError, jobs: readonly Job[]): boolean {
  if (outcomeUnknown || (code !== 'FAILED_PRECONDITION' && code !== 'PERMISSION_DENIED')) return false;
  return jobs.some(({ content }) => [content].flat().some(({ after }) => after !== undefined));
}

/** A full topic still takes an upsert or a repeat. */
function addsDepth({ content }: Job): boolean {
  return [content].flat().every(({ key, transactionId }) => key === undefined && transactionId === undefined);
}
