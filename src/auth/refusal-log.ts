import { Injectable, Logger } from '@nestjs/common';
import { BrokerError } from '../broker-error';

const LINES_PER_SECOND_MAX = 10;

/** Logs failed authentication, at a rate that a client with a stale token cannot drive up. */
@Injectable()
export class RefusalLog {
  private readonly logger = new Logger('Auth');
  private second = 0;
  private lines = 0;

  record(error: unknown, details: Record<string, string>): void {
    if (!(error instanceof BrokerError)) return;
    const second = Math.floor(Date.now() / 1000);
    this.lines = second === this.second ? this.lines + 1 : 1;
    this.second = second;
    if (this.lines > LINES_PER_SECOND_MAX) return;
    this.logger.warn('Authentication failed', { reason: error.message, ...details });
  }
}
