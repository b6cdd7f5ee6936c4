import { Injectable } from '@nestjs/common';
import { counted, queryRecorded } from '../../audit/recording';
import { Database } from '../../database/database';
import { PartitionsService } from '../../topics/partitions.service';
import { TopicWakeups } from '../../topics/topic-wakeups';
import { MESSAGE_STATUSES, type MessageFilter } from '../browse/browse.types';
import { selectSlices } from '../browse/selection';
import { PolicyDefaults } from '../log/policy-defaults';
import { type AfterStep, columnsOf, inSteps } from './steps';

interface RemoveOptions {
  /** Leave a message that some consumer is working on. */
  readonly spareHeld?: boolean;
  readonly afterStep?: AfterStep;
}

/** Deletes messages for every group, in bounded steps. */
@Injectable()
export class MessageRemover {
  constructor(
    private readonly database: Database,
    private readonly defaults: PolicyDefaults,
    private readonly partitions: PartitionsService,
    private readonly wakeups: TopicWakeups,
  ) {}

  /** Takes what matches when it starts and still has one of the statuses when its turn comes. */
  async remove(filter: MessageFilter, options: RemoveOptions = {}): Promise<number> {
    const statuses = filter.statuses ?? MESSAGE_STATUSES;
    let total = 0;
    for await (const step of inSteps(selectSlices(this.database, filter))) {
      const partition = await this.partitions.byId(step[0].partitionId);
      const [{ removed }] = await queryRecorded<{ removed: number }>(
        this.database,
        `SELECT queueti.remove_with_status($1, $2, $3, $4, $5, $6, $7) AS removed`,
        [...columnsOf(step), statuses, options.spareHeld ?? false, this.defaults.dedupeWindow, filter.group],
        ([row]) => counted(partition?.topic, row.removed),
      );
      total += removed;
      if (!partition) continue;
      // The removed messages may have blocked an ordered partition.
      if (removed > 0) this.wakeups.wake(partition.topic);
      await options.afterStep?.(partition.topic, removed);
    }
    return total;
  }
}
