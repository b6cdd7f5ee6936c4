import { Injectable } from '@nestjs/common';
import { counted, queryRecorded } from '../../audit/recording';
import { Database } from '../../database/database';
import { inScope, ReachableTopics } from '../../database/reachable-topics';
import { PartitionsService } from '../../topics/partitions.service';
import { TopicWakeups } from '../../topics/topic-wakeups';
import { TopicsService } from '../../topics/topics.service';
import { QueueEvents } from '../queue-events';
import type { AfterStep } from './steps';

const STEP_MESSAGES = 5000;
const PARTITIONS_A_QUERY = 5000;

const DUE_PARTITIONS = `
  SELECT id, statement_timestamp() AS now FROM queueti.partitions
  WHERE earliest_expiry <= statement_timestamp() AND id <> ALL ($1) AND ${inScope('$2')}
  ORDER BY earliest_expiry LIMIT ${PARTITIONS_A_QUERY}`;

interface DuePartition {
  readonly id: number;
  readonly now: Date;
}

interface StepResult {
  readonly earliest: string | null;
  readonly resumeAt: number | null;
  readonly expired: number;
}

/** Marks messages that are past their TTL. Claims step over them in any case; this is for lists and counts. */
@Injectable()
export class Expirer {
  constructor(
    private readonly database: Database,
    private readonly reachable: ReachableTopics,
    private readonly topics: TopicsService,
    private readonly partitions: PartitionsService,
    private readonly wakeups: TopicWakeups,
    private readonly events: QueueEvents,
  ) {}

  /** Gives the number of messages that expired. */
  async expire(afterStep?: AfterStep): Promise<number> {
    let total = 0;
    // One whose overdue messages are held stays due.
    for (const seen: number[] = []; ;) {
      const due = await this.reachable.scan((scope) =>
        this.database.query<DuePartition>(DUE_PARTITIONS, [seen, scope]),
      );
      for (const partition of due) total += await this.expirePartition(partition, afterStep);
      if (due.length < PARTITIONS_A_QUERY) return total;
      seen.push(...due.map(({ id }) => id));
    }
  }

  private async expirePartition({ id, now }: DuePartition, afterStep?: AfterStep): Promise<number> {
    const partition = await this.partitions.byId(id);
    const topic = partition && (await this.topics.ownerOf(partition));
    if (!topic) return 0;
    const { ttlMs } = this.topics.policyOf(topic);
    const upsertsFrom = ttlMs > 0 ? new Date(now.getTime() + ttlMs) : null;
    let total = 0;
    for (let step: StepResult = { earliest: null, resumeAt: 1, expired: 0 }; step.resumeAt !== null;) {
      [step] = await queryRecorded<StepResult>(
        this.database,
        `SELECT earliest::text, resume_at AS "resumeAt", expired FROM queueti.expire_step($1, $2, $3, $4, $5, $6)`,
        [topic.id, id, step.resumeAt, STEP_MESSAGES, upsertsFrom, step.earliest],
        ([row]) => counted(topic.name, row.expired),
      );
      if (step.expired > 0) {
        total += step.expired;
        this.events.emit('expired', { topic: topic.name, count: step.expired });
        this.wakeups.wake(topic.name);
      }
      await afterStep?.(topic.name, step.expired);
    }
    return total;
  }
}
