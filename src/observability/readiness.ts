import { Injectable, Logger } from '@nestjs/common';
import { Database } from '../database/database';
import { asBrokerError } from '../database/database-errors';
import { messageOf } from './message-of';

const PATIENCE_MS = 2000;

@Injectable()
export class Readiness {
  private readonly logger = new Logger('Database');
  private failing = false;
  private withdrawn = false;
  private probe?: Promise<string | undefined>;

  constructor(private readonly database: Database) {}

  /** From now on the broker is not ready, though it may go on serving. */
  withdraw(): void {
    this.withdrawn = true;
  }

  /** Why this broker should get no traffic, if so. It answers within two seconds. */
  async obstacle(): Promise<string | undefined> {
    if (this.withdrawn) return 'the broker is shutting down';
    // Callers share one probe, so that checks cannot pile up on a struggling pool.
    this.probe ??= this.probeDatabase().finally(() => (this.probe = undefined));
    let timer: NodeJS.Timeout | undefined;
    const impatience = new Promise<string>((resolve) => {
      timer = setTimeout(resolve, PATIENCE_MS, 'the database is not answering');
    });
    return Promise.race([this.probe, impatience]).finally(() => clearTimeout(timer));
  }

  private async probeDatabase(): Promise<string | undefined> {
    try {
      await this.database.probe();
      if (this.failing) this.logger.log('The database is back');
      this.failing = false;
      return undefined;
    } catch (error) {
      const known = asBrokerError(error);
      const obstacle = known?.message ?? 'the database is unavailable';
      if (!this.failing)
        this.logger.warn(`Not ready: ${obstacle}`, { cause: messageOf(known?.cause ?? error) });
      this.failing = true;
      return obstacle;
    }
  }
}
