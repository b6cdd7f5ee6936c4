import { Injectable } from '@nestjs/common';
import { LessThan } from 'typeorm';
import { recordChange } from '../audit/recording';
import { Settings } from '../config/settings';
import { AccountDirectory } from './account-directory';
import { EndedSession } from './ended-session.entity';
import { User } from './user.entity';

/** For brokers whose clocks or token lifetimes differ. */
const MARGIN_MS = 3_600_000;
/** Every broker holds them in memory. */
const ENDED_PER_USER_MAX = 1000;

/** A session is a login and the tokens renewed from it. Only those that were ended are stored. */
@Injectable()
export class SessionsService {
  constructor(
    private readonly directory: AccountDirectory,
    private readonly settings: Settings,
  ) {}

  async end(userId: string, sessionId: string, tokenExpiresAtMs: number): Promise<void> {
    const lastExpiryMs = Math.max(tokenExpiresAtMs, Date.now() + this.settings.auth.tokenLifetimeMs);
    await this.directory.change(async (manager) => {
      await manager.delete(EndedSession, { keptUntil: LessThan(new Date()) });
      if (!(await manager.existsBy(User, { id: userId }))) return;
      await recordChange(manager);
      if ((await manager.countBy(EndedSession, { userId })) < ENDED_PER_USER_MAX) {
        await manager.save(EndedSession, {
          userId,
          sessionId,
          keptUntil: new Date(lastExpiryMs + MARGIN_MS),
        });
        return;
      }
      // Ending all of the user's sessions needs no list.
      await manager.increment(User, { id: userId }, 'tokenVersion', 1);
      await manager.delete(EndedSession, { userId });
    });
  }
}
