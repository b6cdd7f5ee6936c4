import { Injectable } from '@nestjs/common';
import { BrokerError } from '../../broker-error';
import { Database } from '../../database/database';
import { isDeadLetterTopic, sourceTopicOf } from '../../topics/topic-names';
import { TopicWakeups } from '../../topics/topic-wakeups';
import { MessageBrowser } from '../browse/message-browser';
import { PolicyDefaults } from '../log/policy-defaults';
import { topicIdOfStaged } from './staged-id';
import { StagedMessages } from './staged-messages';

/** Takes back a message that no group has been handed, from staging or from the log. */
@Injectable()
export class Canceller {
  constructor(
    private readonly database: Database,
    private readonly defaults: PolicyDefaults,
    private readonly staged: StagedMessages,
    private readonly browser: MessageBrowser,
    private readonly wakeups: TopicWakeups,
  ) {}

  /** `authorize` throws unless the caller may cancel in the topic. */
  async cancel(id: string, authorize: (topic: string) => void): Promise<void> {
    // A row that is replaced or admitted meanwhile comes back under the same id.
    for (let message; (message = await this.staged.get(id, 0));) {
      authorize(message.topic);
      if ((await this.staged.remove(this.database, message.topicId, [id])).length > 0) return;
    }
    const outcome = await this.cancelLogged(id.toLowerCase(), authorize);
    if (outcome === 'gone') throw new BrokerError('not_found', 'message not found');
    if (outcome === 'delivered') {
      throw new BrokerError(
        'conflict',
        'the message has been handed to a consumer, so it cannot be cancelled',
      );
    }
  }

  private async cancelLogged(id: string, authorize: (topic: string) => void): Promise<string> {
    const message = await this.browser.get(id);
    if (!message) return 'gone';
    const { partition, offset, origin } = message;
    authorize(sourceTopicOf(partition.topic));
    const isItself = message.id === id || (topicIdOfStaged(id) !== null && origin?.originalId === id);
    if (!isItself || isDeadLetterTopic(partition.topic)) return 'delivered';
    const [{ outcome }] = await this.database.query<{ outcome: string }>(
      'SELECT queueti.cancel_logged($1, $2, $3, $4) AS outcome',
      [partition.topicId, partition.id, offset, this.defaults.dedupeWindow],
    );
    if (outcome === 'cancelled') this.wakeups.wake(partition.topic);
    return outcome;
  }
}
