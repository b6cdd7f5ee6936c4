import { Injectable, Logger } from '@nestjs/common';
import { Database, type Prepared } from '../database/database';
import { Archive } from '../queue/retention/archive';
import { Exhauster } from '../queue/retention/exhauster';
import { Expirer } from '../queue/retention/expirer';
import { MessageRemover } from '../queue/retention/message-remover';
import type { AfterStep } from '../queue/retention/steps';
import { QueueEvents } from '../queue/queue-events';
import { isDeadLetterTopic } from '../topics/topic-names';

const WAITED_TOO_LONG = "the message waited longer than the topic's maximum wait time";

/** One of a topic's time limits, which messages from before `cutoff` may have passed. */
export interface OverdueTopic {
  readonly topic: string;
  readonly rule: 'retention' | 'max_wait' | 'archive';
  readonly cutoff: Date;
}

export interface DueJobs {
  readonly expiries: boolean;
  readonly overdue: boolean;
}

const DUE_JOBS: Prepared = {
  name: 'queueti.due_jobs',
  text: `SELECT EXISTS (SELECT FROM queueti.partitions WHERE earliest_expiry <= now()),
    EXISTS (SELECT FROM queueti.overdue_topics())`,
};

/** The reaper's jobs. Each gives the number of messages that it dealt with. */
@Injectable()
export class ReaperService {
  private readonly logger = new Logger(ReaperService.name);
  private probe?: Promise<DueJobs>;

  constructor(
    private readonly database: Database,
    private readonly expirer: Expirer,
    private readonly remover: MessageRemover,
    private readonly exhauster: Exhauster,
    private readonly archive: Archive,
    private readonly events: QueueEvents,
  ) {}

  /** Callers that ask together share a query. */
  dueJobs(): Promise<DueJobs> {
    return (this.probe ??= this.database
      .call(DUE_JOBS, [])
      .then(([expiries, overdue]) => ({ expiries: expiries?.[0] === 1, overdue: overdue?.[0] === 1 }))
      .finally(() => (this.probe = undefined)));
  }

  async expire(afterStep?: AfterStep): Promise<number> {
    return this.logged('Expired messages', await this.expirer.expire(afterStep));
  }

  /** Then trims the archives, which it does not count. */
  async deleteExpired(afterStep?: AfterStep): Promise<number> {
    const deleted = await this.remover.remove(
      { statuses: ['expired'] },
      { spareHeld: true, afterStep: this.countingDeleted(afterStep) },
    );
    await this.trimArchives(afterStep);
    return this.logged('Deleted expired messages', deleted);
  }

  async trimArchives(afterStep?: AfterStep): Promise<number> {
    const archives = (await this.findOverdue()).filter(({ rule }) => rule === 'archive');
    return this.enforce(archives, afterStep);
  }

  findOverdue(): Promise<OverdueTopic[]> {
    return this.database.query<OverdueTopic>('SELECT * FROM queueti.overdue_topics()');
  }

  async enforce(overdue: readonly OverdueTopic[], afterStep?: AfterStep): Promise<number> {
    let total = 0;
    for (const limit of overdue) {
      const count = await this.enforceOne(limit, afterStep);
      if (count > 0)
        this.logger.debug('Enforced a time limit', { topic: limit.topic, rule: limit.rule, count });
      total += count;
    }
    return total;
  }

  private async enforceOne({ topic, rule, cutoff }: OverdueTopic, afterStep?: AfterStep): Promise<number> {
    switch (rule) {
      case 'archive':
        return this.archive.trim(topic, cutoff, afterStep);
      case 'retention':
        return this.remover.remove(
          { topics: [topic], to: cutoff },
          { afterStep: this.countingDeleted(afterStep) },
        );
      case 'max_wait': {
        if (isDeadLetterTopic(topic)) return 0;
        const filter = { statuses: ['pending', 'processing'], to: cutoff } as const;
        return this.exhauster.exhaust(topic, filter, { error: WAITED_TOO_LONG, afterStep });
      }
    }
  }

  private countingDeleted(afterStep?: AfterStep): AfterStep {
    return async (topic, count) => {
      if (count > 0) this.events.emit('deleted', { topic, count });
      await afterStep?.(topic, count);
    };
  }

  private logged(report: string, count: number): number {
    if (count > 0) this.logger.log(report, { count });
    return count;
  }
}
