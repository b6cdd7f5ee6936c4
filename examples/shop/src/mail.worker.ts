import { Injectable } from '@nestjs/common';
import { RetryAfter, type Topic, type TypedMessage, Unrecoverable } from 'queueti-nest-client';
import { Consume, InjectTopic } from 'queueti-nest-client/nestjs';
import { MailProvider } from './mail-provider';
import type { Mail } from './messages';

@Injectable()
export class MailWorker {
  constructor(
    @InjectTopic('mail') private readonly topic: Topic<Mail>,
    private readonly provider: MailProvider,
  ) {}

  /** Partitions take turns, so a backlog for one domain does not delay the others. */
  async enqueue(transactionId: string, mail: Mail): Promise<void> {
    await this.topic.publish(mail, { transactionId, partition: mail.to.split('@').at(-1) });
  }

  /** Any other error, or the timeout, costs one of the topic's five attempts. */
  @Consume('mail', { group: 'sender', concurrency: 10, timeoutMs: 30_000 })
  async send({ data, signal }: TypedMessage<Mail>): Promise<void> {
    const outcome = await this.provider.send(data, signal);
    if (outcome === 'busy') throw new RetryAfter(60_000);
    if (outcome === 'no such address') throw new Unrecoverable(outcome);
  }
}
