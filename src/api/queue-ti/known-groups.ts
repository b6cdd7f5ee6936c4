import { Injectable } from '@nestjs/common';
import { BrokerError } from '../../broker-error';
import { ConsumerGroupsService } from '../../consumer-groups/consumer-groups.service';
import { sourceTopicOf } from '../../topics/topic-names';
import { TopicsService } from '../../topics/topics.service';

@Injectable()
export class KnownGroups {
  constructor(
    private readonly topics: TopicsService,
    private readonly groups: ConsumerGroupsService,
  ) {}

  /** A group of a topic may also read that topic's dead letters. */
  async require(topicName: string, group: string): Promise<void> {
    for (const name of new Set([topicName, sourceTopicOf(topicName)])) {
      const topic = await this.topics.findEvenProvisional(name);
      if (topic && (await this.groups.find(topic, group))) return;
    }
    throw new BrokerError(
      'precondition',
      `consumer group "${group}" is not registered on topic "${topicName}": register it with ` +
        `POST /api/topics/${encodeURIComponent(topicName)}/consumer-groups, or set queue.auto_register_groups`,
    );
  }
}
