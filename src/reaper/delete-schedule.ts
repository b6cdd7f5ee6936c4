import { Injectable } from '@nestjs/common';
import { cronSchedule, parseSchedule, type Schedule } from '../config/schedule';
import { Settings } from '../config/settings';
import { BrokerError } from '../broker-error';
import { messageOf } from '../observability/message-of';
import { StoredSettings } from '../cluster/stored-settings/stored-settings.service';

const KEY = 'delete_reaper_schedule';

export interface ScheduleInForce {
  /** Empty when the delete reaper is off. */
  readonly text: string;
  readonly nextRunAt: Date | null;
}

/** When the delete reaper runs. A stored schedule, even an empty one, outranks the configured one. */
@Injectable()
export class DeleteSchedule {
  private timed: { text: string; schedule?: Schedule; dueAt?: Date } = { text: '' };

  constructor(
    private readonly settings: Settings,
    private readonly stored: StoredSettings,
  ) {}

  async get(): Promise<ScheduleInForce> {
    const { text, schedule } = await this.current();
    return { text, nextRunAt: schedule?.nextAfter(new Date()) ?? null };
  }

  async set(text: string): Promise<ScheduleInForce> {
    let checked: string;
    try {
      checked = cronSchedule(text);
    } catch (error) {
      throw new BrokerError('precondition', `schedule ${messageOf(error)}`);
    }
    await this.stored.set(KEY, checked);
    return this.get();
  }

  /** True once for each time that the schedule comes round. */
  async takeDueRun(): Promise<boolean> {
    const timed = await this.current();
    const now = new Date();
    if (!timed.dueAt || timed.dueAt > now) return false;
    timed.dueAt = timed.schedule?.nextAfter(now);
    return true;
  }

  private async current(): Promise<DeleteSchedule['timed']> {
    const text = (await this.stored.get(KEY)) ?? this.settings.queue.deleteReaperSchedule;
    if (text !== this.timed.text) {
      const schedule = text ? parseSchedule(text) : undefined;
      this.timed = { text, schedule, dueAt: schedule?.nextAfter(new Date()) };
    }
    return this.timed;
  }
}
