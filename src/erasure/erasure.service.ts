import { Injectable } from '@nestjs/common';
import { BrokerError } from '../broker-error';
import { MESSAGE_STATUSES, type MessageStatus, UNFINISHED } from '../queue/browse/browse.types';
import { MessageBrowser } from '../queue/browse/message-browser';
import { KeyedResults } from '../queue/retention/keyed-results';
import { MessageRemover } from '../queue/retention/message-remover';
import { StagedMessages } from '../queue/staging/staged-messages';
import { deadLetterTopicOf, isDeadLetterTopic, sourceTopicOf } from '../topics/topic-names';
import { TopicsService } from '../topics/topics.service';
import { TracesService } from '../traces/traces.service';

export type Erased = Record<MessageStatus | 'scheduled' | 'deadLetters' | 'results' | 'traces', number>;

const PASSES_MAX = 10;

/** Deletes everything that a topic stores of the messages with one key. */
@Injectable()
export class ErasureService {
  constructor(
    private readonly topics: TopicsService,
    private readonly staged: StagedMessages,
    private readonly remover: MessageRemover,
    private readonly browser: MessageBrowser,
    private readonly results: KeyedResults,
    private readonly traces: TracesService,
  ) {}

  async erase(topic: string, key: string): Promise<Erased> {
    if (isDeadLetterTopic(topic)) {
      throw new BrokerError('invalid', `erase from "${sourceTopicOf(topic)}", which covers its dead letters`);
    }
    // A mistyped topic must not pass for one with nothing to erase.
    if (!(await this.topics.reload(topic))) throw new BrokerError('not_found', 'topic not found');
    const none = Object.fromEntries(MESSAGE_STATUSES.map((status) => [status, 0]));
    const erased = { ...none, scheduled: 0, deadLetters: 0, results: 0, traces: 0 } as Erased;
    const topics = [topic, deadLetterTopicOf(topic)];

    // A message can move to a place that a pass has done with. Counting sees both topics at one instant.
    for (let passes = 1; ; passes++) {
      await this.removeMessages(topic, key, erased);
      const left =
        (await this.staged.page({ topic, key }, { limit: 1, payloadBytes: 0 })).total +
        (await this.browser.count({ topics, key }, { exact: true }));
      if (left === 0) break;
      if (passes === PASSES_MAX) {
        throw new BrokerError('conflict', 'messages with this key keep arriving; stop that, and erase again');
      }
    }
    // Last, as only a message that is still stored can add to these.
    for (const name of topics) {
      const found = await this.topics.reload(name);
      if (!found) continue;
      erased.results += await this.results.erase(found, key);
      erased.traces += await this.traces.erase(found, key);
    }
    return erased;
  }

  private async removeMessages(topic: string, key: string, erased: Erased): Promise<void> {
    erased.scheduled += await this.staged.purge(topic, { key });
    for (const status of ['complete', ...UNFINISHED] as const) {
      // Without `complete`, history that a group is reading again would stay stored, and be counted twice.
      erased[status] += await this.remover.remove({ topics: [topic], key, statuses: [status, 'complete'] });
    }
    erased.deadLetters += await this.remover.remove({ topics: [deadLetterTopicOf(topic)], key });
  }
}
