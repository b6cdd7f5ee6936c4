import { randomUUID } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { QueueTiError } from './errors';
import type { PublishSpan } from './tracing';
import type { Transport } from './transport';
import type { WireMessage } from './wire';

const CALL_MESSAGES = 2000;
const CALL_BYTES = 2 * 2 ** 20;
/** Below this, a second call costs more than it saves. */
const OVERLAP_MESSAGES = 150;
/** Behind a proxy that spreads calls over brokers, most overlapping calls would be sent twice. */
const OVERLAP_PAUSE_MS = 10_000;

/** One caller's message, or batch. It is never divided. */
export interface Job {
  readonly content: WireMessage | WireMessage[];
  readonly bytes: number;
  readonly resolve: (ids: never) => void;
  readonly reject: (error: unknown) => void;
  span: PublishSpan | undefined;
}

interface Call {
  readonly batchId: string;
  readonly messages: number;
  /** When each of its jobs has its answer. Gives the error if no broker could be reached. */
  readonly done: Promise<QueueTiError | undefined>;
}

/**
 * Sends one topic's publishes in order. Whatever is published during a call goes together in the next. Much goes half at
 * a time, so that the client, the broker and the database work side by side. The second call names the first, and the
 * broker stores it only after that one.
 */
export class PublishLane {
  readonly drained: Promise<void>;
  private readonly waiting: Job[] = [];
  private waitingMessages = 0;
  private overlapsFrom = 0;

  constructor(
    private readonly transport: Transport,
    private readonly topic: string,
    /** Of all lanes. */
    private readonly pending: { bytes: number },
    onDrained: () => void,
  ) {
    this.drained = this.drain(onDrained);
  }

  add(job: Job): void {
    this.waiting.push(job);
    this.waitingMessages += countOf(job);
    this.pending.bytes += job.bytes;
  }

  private async drain(onDrained: () => void): Promise<void> {
    await nextTurn();
    for (let ahead: Call | undefined; ahead !== undefined || this.waiting.length > 0;) {
      const first = ahead ?? this.start();
      const overlaps = this.waitingMessages >= OVERLAP_MESSAGES && performance.now() >= this.overlapsFrom;
      ahead = overlaps ? this.start(first) : undefined;
      const outage = await first.done;
      // Each further call would take as long to give up, and would overtake the one that failed.
      if (outage) this.fail(this.take(this.waiting.length), unsent(outage));
      // The callers who were just answered get to publish again before the next call is made up.
      await nextTurn();
    }
    onDrained();
  }

  private start(after?: Call): Call {
    const half = Math.ceil((this.waitingMessages + (after?.messages ?? 0)) / 2);
    const before = this.waitingMessages;
    const jobs = this.take(
      fitting(this.waiting, half > OVERLAP_MESSAGES ? Math.min(half, CALL_MESSAGES) : CALL_MESSAGES),
    );
    const batchId = randomUUID();
    return { batchId, messages: before - this.waitingMessages, done: this.send(jobs, batchId, after) };
  }

  private take(count: number): Job[] {
    const jobs = this.waiting.splice(0, count);
    for (const job of jobs) this.waitingMessages -= countOf(job);
    return jobs;
  }

  /** Halves a refused call until it finds whom to blame. */
  private async send(jobs: Job[], batchId: string, after?: Call): Promise<QueueTiError | undefined> {
    const parts = [jobs];
    let full: QueueTiError | undefined;
    for (let part = parts.pop(); part; part = parts.pop()) {
      if (full && part.every(addsDepth)) {
        this.fail(part, full);
        continue;
      }
      try {
        if (part !== jobs) await this.store(part, randomUUID());
        else await (after ? this.storeAfter(after, jobs, batchId) : this.store(jobs, batchId));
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

  /** A refusal is acted on only once the call ahead is over. */
  private async storeAfter(ahead: Call, jobs: Job[], batchId: string): Promise<void> {
    try {
      await this.store(jobs, batchId, ahead.batchId);
    } catch (thrown) {
      const refusal = thrown as QueueTiError;
      const outage = await ahead.done;
      if (!outage && refusal.code !== 'ABORTED') throw refusal;
      this.overlapsFrom = performance.now() + OVERLAP_PAUSE_MS;
      await (outage ? Promise.reject(unsent(outage)) : this.store(jobs, batchId)).catch((error: unknown) => {
        (error as QueueTiError).outcomeUnknown ||= refusal.outcomeUnknown;
        throw error;
      });
    }
  }

  private async store(jobs: Job[], batchId: string, afterBatchId?: string): Promise<void> {
    const messages: WireMessage[] = [];
    for (const { content } of jobs) {
      if (Array.isArray(content)) for (const message of content) messages.push(message);
      else messages.push(content);
    }
    // A call that serves several publishes belongs to none of their traces.
    const context = jobs.length === 1 ? jobs[0].span?.context : undefined;
    const request = { topic: this.topic, messages, batchId, afterBatchId };
    const { ids } = await this.transport.call('BatchEnqueue', request, { context });
    let at = 0;
    for (const { content, bytes, resolve, span } of jobs) {
      this.pending.bytes -= bytes;
      const own = Array.isArray(content) ? ids.slice(at, (at += content.length)) : ids[at++];
      span?.succeed(own);
      resolve(own as never);
    }
  }

  private fail(jobs: Job[], error: unknown): void {
    for (const { bytes, reject, span } of jobs) {
      this.pending.bytes -= bytes;
      span?.fail(error);
      reject(error);
    }
  }
}

/** An outage, as the publishes behind the failed call are told of it. */
function unsent({ code, message, reason }: QueueTiError): QueueTiError {
  return new QueueTiError(code, message, { reason });
}

function countOf({ content }: Job): number {
  return Array.isArray(content) ? content.length : 1;
}

/** How many of the jobs go in the next call. */
function fitting(jobs: readonly Job[], messagesMax: number): number {
  let [count, messages, bytes] = [0, 0, 0];
  for (const job of jobs) {
    messages += countOf(job);
    bytes += job.bytes;
    if (count > 0 && (messages > messagesMax || bytes > CALL_BYTES)) break;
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
