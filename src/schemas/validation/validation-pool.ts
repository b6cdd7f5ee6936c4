import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { BrokerError } from '../../broker-error';
import type { Job, SchemaSource, Verdict } from './schema-source';
import { ValidationThread } from './validation-thread';

const THREADS = 2;
/** A job's deadline is fixed, so a large batch is cut into several. */
const JOB_BYTES_MAX = 512 * 1024;
const WAIT_MAX_MS = 10_000;

/**
 * Checks payloads on worker threads, where a runaway schema can be stopped. A lane (a topic) is
 * served in order and holds one thread at most, so it cannot starve the others.
 */
@Injectable()
export class ValidationPool implements OnApplicationShutdown {
  private readonly threads = Array.from({ length: THREADS }, () => new ValidationThread());
  private readonly idle = [...this.threads];
  private readonly waiting: ((thread: ValidationThread) => void)[] = [];
  private readonly laneEnds = new Map<string, Promise<unknown>>();
  private pendingBytes = 0;

  constructor(private readonly settings: Settings) {}

  async onApplicationShutdown(): Promise<void> {
    await Promise.all(this.threads.map((thread) => thread.stop()));
  }

  /** With no payloads, it only compiles the schema. */
  async judge(lane: string, source: SchemaSource, payloads: readonly Buffer[]): Promise<Verdict> {
    if (this.pendingBytes > this.settings.limits.pendingPublishBytes) throw busy();
    const bytes = payloads.reduce((sum, payload) => sum + payload.length, 0);
    const startByMs = Date.now() + WAIT_MAX_MS;
    const verdict = (this.laneEnds.get(lane) ?? Promise.resolve()).then(() => {
      if (Date.now() > startByMs) throw busy();
      return this.judgeInParts(source, payloads);
    });
    const end = verdict.catch(() => undefined);
    this.laneEnds.set(lane, end);
    this.pendingBytes += bytes;
    await end;
    this.pendingBytes -= bytes;
    if (this.laneEnds.get(lane) === end) this.laneEnds.delete(lane);
    return verdict;
  }

  private async judgeInParts(source: SchemaSource, payloads: readonly Buffer[]): Promise<Verdict> {
    for (let start = 0; ;) {
      const job = nextJob(source, payloads, start);
      const verdict = await this.run(job);
      if (verdict.outcome === 'bad-payload') return { ...verdict, index: start + verdict.index };
      start += job.lengths.length;
      if (verdict.outcome !== 'valid' || start === payloads.length) return verdict;
    }
  }

  private async run(job: Job): Promise<Verdict> {
    const thread =
      this.idle.pop() ?? (await new Promise<ValidationThread>((resolve) => this.waiting.push(resolve)));
    try {
      return await thread.run(job);
    } finally {
      const next = this.waiting.shift();
      if (next) next(thread);
      else this.idle.push(thread);
    }
  }
}

function nextJob(source: SchemaSource, payloads: readonly Buffer[], start: number): Job {
  let end = start;
  let size = 0;
  while (end < payloads.length && size < JOB_BYTES_MAX) size += payloads[end++].length;
  const part = payloads.slice(start, end);
  // Memory of its own, as a payload may be a view of a much larger buffer.
  const bytes = new Uint8Array(size);
  let offset = 0;
  for (const payload of part) {
    bytes.set(payload, offset);
    offset += payload.length;
  }
  return { source, bytes, lengths: part.map((payload) => payload.length) };
}

function busy(): BrokerError {
  return new BrokerError('overloaded', 'too many payloads are waiting for their schema check', {
    retryAfterMs: 1000,
  });
}
