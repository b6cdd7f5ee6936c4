import { Injectable } from '@nestjs/common';
import { counted, queryRecorded } from '../../audit/recording';
import { Database } from '../../database/database';
import type { Partition } from '../../topics/partition.entity';
import { PartitionsService } from '../../topics/partitions.service';
import { DEFAULT_PARTITION, deadLetterTopicOf } from '../../topics/topic-names';
import { TopicWakeups } from '../../topics/topic-wakeups';
import { TopicsService } from '../../topics/topics.service';
import type { MessageFilter } from '../browse/browse.types';
import { selectSlices } from '../browse/selection';
import { QueueEvents } from '../queue-events';
import { firstIdIn } from '../log/first-id';
import { DeadLetterMover } from '../settle/dead-letter-mover';
import { MessageCopier } from './message-copier';
import { type AfterStep, columnsOf, inSteps, type Step } from './steps';

interface ExhaustOptions {
  readonly error: string;
  /** Take messages from the consumers that hold them, and parked ones, too. */
  readonly heldToo?: boolean;
  readonly afterStep?: AfterStep;
}

const EXHAUST = 'SELECT queueti.exhaust($1, $2, $3, $4, $5) AS count';

/** Dead-letters messages that no consumer has failed, for each group that has yet to settle them. */
@Injectable()
export class Exhauster {
  constructor(
    private readonly database: Database,
    private readonly topics: TopicsService,
    private readonly partitions: PartitionsService,
    private readonly mover: DeadLetterMover,
    private readonly copier: MessageCopier,
    private readonly wakeups: TopicWakeups,
    private readonly events: QueueEvents,
  ) {}

  /** Gives the number of dead letters made. */
  async exhaust(topic: string, filter: MessageFilter, options: ExhaustOptions): Promise<number> {
    const { error, heldToo = false } = options;
    let total = 0;
    for await (const step of inSteps(selectSlices(this.database, { ...filter, topics: [topic] }))) {
      const [{ count }] = await queryRecorded<{ count: number }>(
        this.database,
        EXHAUST,
        [...columnsOf(step), heldToo, error],
        ([row]) => counted(topic, row.count),
      );
      const moved = count + (await this.moveUnowed(topic, step, error));
      if (count > 0) {
        await this.mover.drain(step[0].topicId);
        this.wakeups.wake(topic);
      }
      total += moved;
      await options.afterStep?.(topic, moved);
    }
    return total;
  }

  /** What is still pending is owed by no group, so no lease can carry it to the mover. */
  private async moveUnowed(topic: string, step: Step, error: string): Promise<number> {
    const sources = await this.partitions.byIds(step.map((slice) => slice.partitionId));
    const deadLetterTopic = await this.topics.ensure(deadLetterTopicOf(topic));
    const targets = await this.partitions.ensure(deadLetterTopic, [DEFAULT_PARTITION]);
    const count = await this.copier.copy(step, {
      statuses: ['pending'],
      removeOriginals: true,
      targets,
      address: ({ id, partitionId, transactionId, createdAtMs, origin: earlier }) => {
        const { name: partition, priority } = sources.get(partitionId) as Partition;
        const origin = {
          originalId: id,
          stagedId: firstIdIn(earlier),
          parents: earlier.parents,
          topic,
          partition,
          priority: priority || undefined,
          transactionId,
          error,
          attempts: 0,
          createdAtMs,
        };
        return { partition: targets[0], expiresAtMs: Infinity, origin };
      },
    });
    if (count > 0) this.events.emit('deadLettered', { topic, group: '', count });
    return count;
  }
}
