import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { Database, type Queryable } from '../../database/database';
import { BrokerError } from '../../broker-error';
import type { Topic } from '../../topics/topic.entity';
import type { Published } from '../queue.types';
import type { AdmittedJob } from './admission';
import { LogWriter } from './log-writer';

class TopicFullError extends BrokerError {
  constructor(
    topic: Topic,
    /** The ids that the surplus would have had. */
    readonly surplus: ReadonlySet<string>,
    readonly trial: readonly Published[],
  ) {
    super(
      'topic_full',
      `topic ${JSON.stringify(topic.name)} is full: its limit is ${topic.maxDepth ?? 0} messages`,
      {
        retryAfterMs: 1000,
      },
    );
  }
}

export function isDepthLimited(topic: Topic): boolean {
  return (topic.maxDepth ?? 0) > 0;
}

/**
 * Keeps topics within their depth limits. Well below a limit it goes by the last measure plus this
 * broker's appends since, so other brokers' appends can overshoot it for up to a second.
 */
@Injectable()
export class DepthLimiter {
  private readonly estimates = new LRUCache<number, { depth: number }>({ max: 10_000, ttl: 1000 });

  constructor(
    private readonly database: Database,
    private readonly writer: LogWriter,
  ) {}

  /** For jobs that `reserveRoom` has turned down. */
  async appendEachNearLimit(jobs: readonly AdmittedJob[]): Promise<(Published[] | Error)[]> {
    const results: (Published[] | Error)[] = [];
    for (const job of jobs)
      results.push(await this.appendNearLimit(job).catch((error: unknown) => error as Error));
    return results;
  }

  /** Throws, to roll the transaction back, if what it has appended took a topic past its limit. */
  async requireRoom(transaction: Queryable, topics: readonly Topic[], published: Published[]): Promise<void> {
    for (const topic of topics.filter(isDepthLimited)) {
      this.estimates.delete(topic.id);
      const added = published.filter(
        (one) => one.outcome === 'appended' && one.partition.topicId === topic.id,
      );
      const excess = added.length === 0 ? 0 : (await measure(transaction, topic)) - (topic.maxDepth ?? 0);
      if (excess > 0)
        throw new TopicFullError(topic, new Set(added.slice(-excess).map(({ id }) => id)), published);
    }
  }

  /** Whether all of the jobs fit, and so can be appended with no further check. */
  async reserveRoom(jobs: readonly AdmittedJob[]): Promise<boolean> {
    const limited = jobs.flatMap(({ topics }) => topics).filter(isDepthLimited);
    for (const topic of new Map(limited.map((one) => [one.id, one])).values()) {
      let wanted = 0;
      for (const { entries } of jobs)
        for (const entry of entries) if (entry.partition.topicId === topic.id) wanted++;
      const room = (topic.maxDepth ?? 0) - wanted;
      let estimate = this.estimates.get(topic.id);
      if (!estimate || estimate.depth > room) {
        estimate = { depth: await measure(this.database, topic) };
        this.estimates.set(topic.id, estimate);
      }
      if (estimate.depth > room) return false;
      estimate.depth += wanted;
    }
    return true;
  }

  /** Duplicates and upserts add no depth, and only trying tells which those are. */
  private async appendNearLimit(job: AdmittedJob): Promise<Published[]> {
    try {
      const written = await this.database.transaction(async (transaction) => {
        const trial = await this.writer.append(transaction, [job]);
        await this.requireRoom(transaction, job.topics, trial.published[0]);
        return trial;
      });
      this.writer.announce(written);
      return written.published[0];
    } catch (error) {
      if (!(error instanceof TopicFullError) || !job.keepWhatFits) throw error;
      const fits = error.trial.map(({ id }) => !error.surplus.has(id));
      const kept = await this.appendNearLimit({
        ...job,
        entries: job.entries.filter((_, index) => fits[index]),
      });
      let next = 0;
      return job.entries.map(({ partition }, index) =>
        fits[index] ? kept[next++] : { outcome: 'full', id: '', partition },
      );
    }
  }
}

async function measure(database: Queryable, topic: Topic): Promise<number> {
  const [{ depth }] = await database.query<{ depth: number }>('SELECT queueti.depth($1) AS depth', [
    topic.id,
  ]);
  return depth;
}
