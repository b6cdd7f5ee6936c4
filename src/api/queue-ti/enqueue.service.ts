import { Injectable } from '@nestjs/common';
import type { Caller } from '../../auth/caller';
import { BrokerError } from '../../broker-error';
import { QueueService } from '../../queue/queue.service';
import type { NewMessage, Published, PublishOptions } from '../../queue/queue.types';
import { Parents } from '../../queue/results/parents';

@Injectable()
export class EnqueueService {
  constructor(
    private readonly queue: QueueService,
    private readonly parents: Parents,
  ) {}

  async one(caller: Caller, message: NewMessage): Promise<Published> {
    checkMessages(caller, [message], () => '');
    const [published] = await this.queue.publish(await this.withParents(caller, [message]), {
      producer: caller.user?.username,
    });
    return published;
  }

  async many(
    caller: Caller,
    messages: readonly NewMessage[],
    batch: Pick<PublishOptions, 'batchId' | 'afterBatchId'>,
  ): Promise<Published[]> {
    if (messages.length === 0) throw new BrokerError('invalid', 'messages is required');
    checkMessages(caller, messages);
    return this.queue.publish(await this.withParents(caller, messages), {
      producer: caller.user?.username,
      ...batch,
    });
  }

  cancel(caller: Caller, id: string): Promise<void> {
    if (id === '') throw new BrokerError('invalid', 'id is required');
    caller.requireOnSomeTopic('publish');
    return this.queue.cancel(id, (topic) => caller.require('publish', topic));
  }

  private withParents(caller: Caller, messages: readonly NewMessage[]): Promise<readonly NewMessage[]> {
    return this.parents.check(messages, (topic) => caller.require('read', topic));
  }
}

export function checkMessages(
  caller: Caller,
  messages: readonly NewMessage[],
  pathOf = (index: number): string => `messages[${index}].`,
): void {
  const topics = new Set<string>();
  for (let index = 0; index < messages.length; index++) {
    const { topic, payload } = messages[index];
    if (topic === '') throw new BrokerError('invalid', `${pathOf(index)}topic is required`);
    if (payload.length === 0) throw new BrokerError('invalid', `${pathOf(index)}payload is required`);
    topics.add(topic);
  }
  for (const topic of topics) caller.require('publish', topic);
}
