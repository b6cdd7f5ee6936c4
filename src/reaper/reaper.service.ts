import { Injectable, Logger } from '@nestjs/common';
import { QueueEvents } from '../queue/queue-events';
import { CompletionReaper, type DueWork } from '../queue/retention/completion-reaper';
import { Expirer } from '../queue/retention/expirer';
import { MessageRemover } from '../queue/retention/message-remover';
import type { AfterStep } from '../queue/retention/steps';
import { TimeLimits } from '../queue/retention/time-limits';

/** The reaper's jobs. Those that operators can run give the number of messages that they dealt with. */
@Injectable()
export class ReaperService {
  private readonly logger = new Logger(ReaperService.name);

  constructor(
    private readonly completionReaper: CompletionReaper,
    private readonly expirer: Expirer,
    private readonly remover: MessageRemover,
    private readonly timeLimits: TimeLimits,
    private readonly events: QueueEvents,
  ) {}

  dueWork(): Promise<DueWork> {
    return this.completionReaper.dueWork();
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

  trimArchives(afterStep?: AfterStep): Promise<number> {
    return this.timeLimits.trimArchives(afterStep);
  }

  async enforceTimeLimits(afterStep?: AfterStep): Promise<void> {
    await this.timeLimits.trimArchives(afterStep);
    await this.timeLimits.visitPartitions(afterStep);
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
