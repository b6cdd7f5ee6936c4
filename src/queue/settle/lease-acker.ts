import { Injectable } from '@nestjs/common';
import type { ConsumerGroup } from '../../consumer-groups/consumer-group.entity';
import { ConsumerGroupsService } from '../../consumer-groups/consumer-groups.service';
import { Database, jsonOf, preparedCall } from '../../database/database';
import { TopicWakeups } from '../../topics/topic-wakeups';
import type { Topic } from '../../topics/topic.entity';
import { TopicsService } from '../../topics/topics.service';
import { CompletionReaper } from '../retention/completion-reaper';
import { GroupCommit } from '../../database/group-commit';
import { QueueEvents } from '../queue-events';
import { leaseIdOf } from './receipts';

interface Job {
  readonly topic: Topic;
  readonly group: ConsumerGroup;
  readonly leaseId: string;
}

interface Reply {
  readonly acked: number[];
  readonly partitions: number;
  readonly woke: boolean;
}

const ACK_LEASES = preparedCall('ack_leases', 3);
const STATEMENT_LEASES = 64;

/** Acks whole leases, at a cost that does not depend on how many messages they hold. */
@Injectable()
export class LeaseAcker {
  private readonly acks = new GroupCommit<Job, number>({
    run: (jobs) => this.commit(jobs),
    weigh: () => 1 / STATEMENT_LEASES,
  });

  constructor(
    private readonly database: Database,
    private readonly topics: TopicsService,
    private readonly groups: ConsumerGroupsService,
    private readonly wakeups: TopicWakeups,
    private readonly reaper: CompletionReaper,
    private readonly events: QueueEvents,
  ) {}

  /** Gives the number of messages acked: 0 if the lease has ended, or is not this group's. */
  async ack(topicName: string, groupName: string, receipt: string): Promise<number> {
    const startedAt = performance.now();
    const leaseId = leaseIdOf(receipt).toLowerCase();
    const ackIn = async (topic: Topic | null, group: ConsumerGroup | null): Promise<number> =>
      topic && group ? this.acks.submit(group.id, { topic, group, leaseId }) : 0;

    const topic = await this.topics.findEvenProvisional(topicName);
    const group = topic && (await this.groups.find(topic, groupName));
    let count = await ackIn(topic, group);
    if (count === 0) {
      // The topic or the group may have been removed and created again on another broker.
      const current = await this.topics.reload(topicName);
      const again = current && (await this.groups.reload(current, groupName));
      if (again?.id !== group?.id) count = await ackIn(current, again);
    }
    if (count > 0) {
      const seconds = (performance.now() - startedAt) / 1000;
      this.events.emit('settled', { topic: topicName, group: groupName, outcome: 'acked', count, seconds });
    }
    return count;
  }

  private async commit(jobs: Job[]): Promise<number[]> {
    const { topic, group } = jobs[jobs.length - 1];
    const leaseIds = [...new Set(jobs.map(({ leaseId }) => leaseId))];
    const values = [topic.id, group.id, leaseIds];
    const [json] = await this.database.call(ACK_LEASES, values);
    const reply = jsonOf(json) as Reply;
    if (reply.woke) this.wakeups.wakeAfterSettling(topic.name);
    const total = reply.acked.reduce((sum, count) => sum + count, 0);
    if (total > 0)
      this.reaper.noteProgress(topic.id, Math.max(1, reply.partitions - leaseIds.length + 1), total);
    // Only the first of two calls with one receipt has acked anything.
    const counts = new Map(leaseIds.map((id, index) => [id, reply.acked[index]]));
    return jobs.map(({ leaseId }) => {
      const count = counts.get(leaseId) ?? 0;
      counts.delete(leaseId);
      return count;
    });
  }
}
