import { Injectable } from '@nestjs/common';
import type { ConsumerGroup } from '../../consumer-groups/consumer-group.entity';
import { ConsumerGroupsService } from '../../consumer-groups/consumer-groups.service';
import { Database, jsonOf, preparedCall } from '../../database/database';
import type { Partition } from '../../topics/partition.entity';
import { TopicWakeups } from '../../topics/topic-wakeups';
import type { Topic } from '../../topics/topic.entity';
import { TopicsService } from '../../topics/topics.service';
import { RecentClaims } from '../claim/recent-claims';
import { CompletionReaper } from '../retention/completion-reaper';
import { GroupCommit } from '../group-commit';
import { QueueEvents } from '../queue-events';

/** All that an exclusive claim was given, when that was neighbouring messages of one partition. */
export interface IntactLease {
  readonly receipt: string;
  readonly group: string;
  readonly partition: Partition;
  readonly firstOffset: number;
  readonly count: number;
}

interface Job {
  readonly topic: Topic;
  readonly group: ConsumerGroup;
  readonly lease: IntactLease;
}

const ACK_INTACT = preparedCall('ack_intact', 7);
const STATEMENT_LEASES = 64;

/** The short way for a consumer that acks a whole batch by naming each message. */
@Injectable()
export class IntactAcker {
  private readonly acks = new GroupCommit<Job, boolean>({
    run: (jobs) => this.commit(jobs),
    weigh: () => 1 / STATEMENT_LEASES,
  });

  constructor(
    private readonly database: Database,
    private readonly topics: TopicsService,
    private readonly groups: ConsumerGroupsService,
    private readonly wakeups: TopicWakeups,
    private readonly recent: RecentClaims,
    private readonly reaper: CompletionReaper,
    private readonly events: QueueEvents,
  ) {}

  /** False, with nothing changed, if the lease has ended or has lost any of its messages. */
  async ack(lease: IntactLease): Promise<boolean> {
    const startedAt = performance.now();
    const { partition, count } = lease;
    const topic = await this.topics.ownerOf(partition);
    const group = topic && (await this.groups.find(topic, lease.group));
    if (!group || !(await this.acks.submit(group.id, { topic, group, lease }))) return false;

    this.recent.forgetMessages(lease.receipt);
    const seconds = (performance.now() - startedAt) / 1000;
    this.events.emit('settled', { topic: topic.name, group: group.name, outcome: 'acked', count, seconds });
    this.reaper.noteProgress(topic, [partition.id], count);
    return true;
  }

  private async commit(jobs: Job[]): Promise<boolean[]> {
    const { topic, group } = jobs[jobs.length - 1];
    const leases = jobs.map(({ lease }) => lease).sort((a, b) => a.partition.id - b.partition.id);
    const [json] = await this.database.call(ACK_INTACT, [
      topic.id,
      group.id,
      topic.replayable,
      leases.map(({ receipt }) => receipt),
      leases.map(({ partition }) => partition.id),
      leases.map(({ firstOffset }) => firstOffset),
      leases.map(({ firstOffset, count }) => firstOffset + count - 1),
    ]);
    const reply = jsonOf(json) as { acked: string[]; woke: boolean };
    if (reply.woke) this.wakeups.wakeAfterSettling(topic.name);
    // Only the first of two calls with one receipt has acked anything.
    const acked = new Set(reply.acked);
    return jobs.map(({ lease }) => acked.delete(lease.receipt));
  }
}
