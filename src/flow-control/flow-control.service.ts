import { Injectable } from '@nestjs/common';
import { DataSource } from 'typeorm';
import { recordChange } from '../audit/recording';
import { BrokerError } from '../broker-error';
import { StoredSettings } from '../cluster/stored-settings/stored-settings.service';
import { ConsumerGroup } from '../consumer-groups/consumer-group.entity';
import { ConsumerGroupsService } from '../consumer-groups/consumer-groups.service';
import { Database } from '../database/database';
import { TopicWakeups } from '../topics/topic-wakeups';
import { Topic } from '../topics/topic.entity';
import { TopicsService } from '../topics/topics.service';

/** Null lifts a limit, and one that is left out stays as it is. */
export interface GroupLimits {
  readonly rateLimit?: { readonly count: number; readonly perMs: number } | null;
  readonly maxInFlight?: number | null;
}

export interface FlowState extends Required<GroupLimits> {
  readonly group: string;
  /** The group's own switch. */
  readonly paused: boolean;
  /** Counted only under `maxInFlight`. */
  readonly inFlight: number | null;
  readonly pausedBy: 'broker' | 'topic' | 'group' | null;
  /** The limit that it has reached just now. */
  readonly limitedBy: 'rate_limit' | 'max_in_flight' | null;
  /** A settlement can end it sooner. */
  readonly limitedForMs: number | null;
}

/** `controls_of.sql` reads it too. */
const ALL_PAUSED = 'deliveries_paused';

const STATES = `
  SELECT name AS "group", paused, max_in_flight AS "maxInFlight", in_flight AS "inFlight", paused_by AS "pausedBy",
    limited_by AS "limitedBy", limited_for_ms AS "limitedForMs",
    CASE WHEN rate_count IS NOT NULL THEN json_build_object('count', rate_count, 'perMs', rate_per_ms) END AS "rateLimit"
  FROM queueti.flow_states($1)`;

/** Sets the controls that claims read. Once a call has returned, no claim on any broker goes by the old ones. */
@Injectable()
export class FlowControlService {
  constructor(
    private readonly dataSource: DataSource,
    private readonly database: Database,
    private readonly stored: StoredSettings,
    private readonly topics: TopicsService,
    private readonly groups: ConsumerGroupsService,
    private readonly wakeups: TopicWakeups,
  ) {}

  async states(topicName: string): Promise<FlowState[]> {
    const topic = await this.topics.findEvenProvisional(topicName);
    return topic ? this.database.query<FlowState>(STATES, [topic.id]) : [];
  }

  async pauseTopic(topicName: string, paused: boolean): Promise<void> {
    await this.existing(topicName);
    await this.putInForce(await this.topics.update(topicName, { paused }));
  }

  pauseGroup(topicName: string, groupName: string, paused: boolean): Promise<void> {
    return this.changeGroup(topicName, groupName, { paused });
  }

  limit(topicName: string, groupName: string, { rateLimit, maxInFlight }: GroupLimits): Promise<void> {
    return this.changeGroup(topicName, groupName, {
      ...(rateLimit !== undefined && {
        rateCount: rateLimit?.count ?? null,
        ratePerMs: rateLimit?.perMs ?? null,
      }),
      ...(maxInFlight !== undefined && { maxInFlight }),
    });
  }

  async isAllPaused(): Promise<boolean> {
    return (await this.stored.get(ALL_PAUSED)) === 'true';
  }

  async pauseAll(paused: boolean): Promise<void> {
    await this.stored.set(ALL_PAUSED, String(paused));
    for (const topic of await this.dataSource.manager.find(Topic, { select: { id: true, name: true } }))
      await this.putInForce(topic);
  }

  private async changeGroup(topicName: string, name: string, change: Partial<ConsumerGroup>): Promise<void> {
    const topic = await this.existing(topicName);
    if (!(await this.groups.reload(topic, name)))
      throw new BrokerError('not_found', `topic "${topicName}" has no consumer group "${name || 'default'}"`);
    if (Object.keys(change).length === 0) return;
    await this.dataSource.transaction(async (manager) => {
      await manager.update(ConsumerGroup, { topicId: topic.id, name }, change);
      await recordChange(manager, { topic: topicName });
    });
    await this.putInForce(topic);
  }

  private async existing(name: string): Promise<Topic> {
    const topic = await this.topics.reload(name);
    if (!topic) throw new BrokerError('not_found', `topic "${name}" does not exist`);
    return topic;
  }

  private async putInForce({ id, name }: Topic): Promise<void> {
    await this.database.query('SELECT queueti.await_claims($1)', [id]);
    this.wakeups.wake(name);
  }
}
