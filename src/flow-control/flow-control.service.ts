import { Injectable } from '@nestjs/common';
import { DataSource } from 'typeorm';
import { recordChange } from '../audit/recording';
import { BrokerError } from '../broker-error';
import { StoredSettings } from '../cluster/stored-settings/stored-settings.service';
import { ConsumerGroup } from '../consumer-groups/consumer-group.entity';
import { ConsumerGroupsService } from '../consumer-groups/consumer-groups.service';
import { PLAIN_GROUP } from '../consumer-groups/group-names';
import { Database } from '../database/database';
import { NameRules } from '../topics/name-rules';
import { TopicWakeups } from '../topics/topic-wakeups';
import { Topic } from '../topics/topic.entity';
import { TopicsService } from '../topics/topics.service';
import type { GroupLimits } from './flow-control.types';
import { ALL_PAUSED, FlowStates, noSuchTopic } from './flow-states';
import { requireInRange } from './limit-ranges';

/** Sets the controls that claims read. Once a call has returned, no claim on any broker goes by the old ones. */
@Injectable()
export class FlowControlService {
  constructor(
    private readonly dataSource: DataSource,
    private readonly database: Database,
    private readonly stored: StoredSettings,
    private readonly names: NameRules,
    private readonly states: FlowStates,
    private readonly topics: TopicsService,
    private readonly groups: ConsumerGroupsService,
    private readonly wakeups: TopicWakeups,
  ) {}

  /** One group, or without one the whole topic. Each has a switch of its own. */
  async pause(topicName: string, groupName: string | undefined, paused: boolean): Promise<void> {
    if (groupName !== undefined) return this.changeGroup(topicName, groupName, { paused });
    await this.existing(topicName);
    await this.putInForce(await this.topics.update(topicName, { paused }));
  }

  async limit(topicName: string, groupName: string, { rateLimit, maxInFlight }: GroupLimits): Promise<void> {
    const change: Partial<ConsumerGroup> = {};
    if (rateLimit !== undefined) {
      change.rateCount = rateLimit === null ? null : requireInRange('rate_limit.count', rateLimit.count);
      change.ratePerMs = rateLimit === null ? null : requireInRange('rate_limit.per_ms', rateLimit.perMs);
    }
    if (maxInFlight !== undefined)
      change.maxInFlight = maxInFlight === null ? null : requireInRange('max_in_flight', maxInFlight);
    await this.changeGroup(topicName, groupName, change);
  }

  async sharePartitions(topicName: string, partitionConcurrency: number): Promise<void> {
    requireInRange('partition_concurrency', partitionConcurrency);
    await this.existing(topicName);
    await this.putInForce(await this.topics.update(topicName, { partitionConcurrency, registered: true }));
  }

  isAllPaused(): Promise<boolean> {
    return this.states.isAllPaused();
  }

  async pauseAll(paused: boolean): Promise<void> {
    await this.stored.set(ALL_PAUSED, String(paused));
    for (const topic of await this.dataSource.manager.find(Topic, { select: { id: true, name: true } }))
      await this.putInForce(topic);
  }

  private async changeGroup(topicName: string, name: string, change: Partial<ConsumerGroup>): Promise<void> {
    const topic = await this.existing(topicName);
    if (!(await this.groups.reload(topic, name))) {
      if (name !== PLAIN_GROUP)
        throw new BrokerError('not_found', `topic "${topicName}" has no consumer group "${name}"`);
      // Nobody registers it, and its controls have to be there before its first claim.
      await this.groups.register(topicName, name, { mode: 'incomplete' });
    }
    if (Object.keys(change).length === 0) return;
    await this.dataSource.transaction(async (manager) => {
      await manager.update(ConsumerGroup, { topicId: topic.id, name }, change);
      await recordChange(manager, { topic: topicName });
    });
    await this.putInForce(topic);
  }

  private async existing(name: string): Promise<Topic> {
    this.names.checkTopic(name);
    const topic = await this.topics.reload(name);
    if (!topic) throw noSuchTopic(name);
    return topic;
  }

  private async putInForce({ id, name }: Topic): Promise<void> {
    await this.database.query('SELECT queueti.await_claims($1)', [id]);
    this.wakeups.wake(name);
  }
}
