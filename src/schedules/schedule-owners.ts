import { Injectable } from '@nestjs/common';
import { Settings } from '../config/settings';
import { AccountDirectory } from '../users/account-directory';
import type { ScheduleSummary } from './schedule-rows';

type Owned = Pick<ScheduleSummary, 'ownerId' | 'topic'>;

/** A schedule publishes on behalf of the user who set it. */
@Injectable()
export class ScheduleOwners {
  constructor(
    private readonly settings: Settings,
    private readonly accounts: AccountDirectory,
  ) {}

  /** So that `mayRun` goes by every change that has been committed. */
  async refresh(): Promise<void> {
    if (this.settings.auth.enabled) await this.accounts.refresh();
  }

  mayRun({ ownerId, topic }: Owned): boolean {
    if (!this.settings.auth.enabled || ownerId === null) return true;
    return this.accounts.byId(ownerId)?.permissions.may('write', topic) ?? false;
  }

  nameOf({ ownerId }: Owned): string | undefined {
    return ownerId === null ? undefined : this.accounts.byId(ownerId)?.user.username;
  }
}
