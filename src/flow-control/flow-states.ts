import { Injectable } from '@nestjs/common';
import { BrokerError } from '../broker-error';
import { StoredSettings } from '../cluster/stored-settings/stored-settings.service';
import { Database } from '../database/database';
import { NameRules } from '../topics/name-rules';
import type { Topic } from '../topics/topic.entity';
import { TopicsService } from '../topics/topics.service';
import type { FlowOverview, GroupFlow, TopicFlow } from './flow-control.types';

/** `controls_of.sql` reads it too. */
export const ALL_PAUSED = 'deliveries_paused';

const GROUPS = `
  SELECT name AS "group", paused, max_in_flight AS "maxInFlight", in_flight AS "inFlight", paused_by AS "pausedBy",
    limited_by AS "limitedBy", ceil(limited_for_ms) AS "limitedForMs",
    CASE WHEN rate_count IS NOT NULL THEN json_build_object('count', rate_count, 'perMs', rate_per_ms) END AS "rateLimit"
  FROM queueti.flow_states($1) ORDER BY name`;

const CONTROLLED = `
  SELECT id, name, paused, partition_concurrency AS "partitionConcurrency" FROM queueti.topics
  WHERE name = coalesce($1, name) AND (paused OR id IN (
    SELECT topic_id FROM queueti.consumer_groups WHERE paused OR coalesce(rate_count, max_in_flight) IS NOT NULL))
  ORDER BY name`;

type ControlledTopic = Pick<Topic, 'id' | 'name' | 'paused' | 'partitionConcurrency'>;

/** Reads the controls, and what holds each group back just now. */
@Injectable()
export class FlowStates {
  constructor(
    private readonly database: Database,
    private readonly stored: StoredSettings,
    private readonly names: NameRules,
    private readonly topics: TopicsService,
  ) {}

  async isAllPaused(): Promise<boolean> {
    return (await this.stored.get(ALL_PAUSED)) === 'true';
  }

  async ofTopic(name: string): Promise<TopicFlow> {
    this.names.checkTopic(name);
    const topic = await this.topics.reload(name);
    if (!topic) throw noSuchTopic(name);
    return this.flowOf(topic, await this.isAllPaused());
  }

  async overview(onlyTopic?: string): Promise<FlowOverview> {
    const allPaused = await this.isAllPaused();
    const controlled = new Map<string, TopicFlow>();
    for (const topic of await this.database.query<ControlledTopic>(CONTROLLED, [onlyTopic]))
      controlled.set(topic.name, await this.flowOf(topic, allPaused));
    return { allPaused, controlled };
  }

  private async flowOf(topic: ControlledTopic, allPaused: boolean): Promise<TopicFlow> {
    const { id, name, paused, partitionConcurrency } = topic;
    const ownPause = paused ? 'topic' : null;
    const groups = await this.database.query<GroupFlow>(GROUPS, [id]);
    return { topic: name, paused, pausedBy: allPaused ? 'broker' : ownPause, partitionConcurrency, groups };
  }
}

export function noSuchTopic(name: string): BrokerError {
  return new BrokerError('not_found', `topic "${name}" does not exist`);
}
