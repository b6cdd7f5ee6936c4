import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable, Logger } from '@nestjs/common';
import type { Mail } from './messages';

export type MailOutcome = 'sent' | 'busy' | 'no such address';

/** Stands in for a mail service's API: it only logs, and knows no address that starts with `nobody@`. */
@Injectable()
export class MailProvider {
  private readonly logger = new Logger('Mail');

  async send({ to, text }: Mail, signal: AbortSignal): Promise<MailOutcome> {
    await sleep(10, undefined, { signal });
    if (to.startsWith('nobody@')) return 'no such address';
    this.logger.log(`To ${to}: ${text}`);
    return 'sent';
  }
}
