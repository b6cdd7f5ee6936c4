import type {
  AdminOptions,
  GroupFlow,
  GroupLimits,
  Schedule,
  ScheduleInput,
  ScheduleSummary,
  TopicConfig,
  TopicConfigInput,
  TopicFlow,
  TopicSchema,
  TopicStat,
} from './admin.types';
import { AdminError, invalid } from './errors';
import { ADMIN_OPTIONS, refuseUnknown } from './options';
import { rest } from './rest';
import { Tokens } from './tokens';

/** Topic configs, schemas, groups, pauses, limits, schedules and stats, through the REST API. */
export class AdminClient {
  constructor(
    private readonly baseURL: string,
    private readonly options: AdminOptions = {},
    // `client.admin()` shares the client's. Otherwise a failed refresh shows as the 401 that follows it.
    private readonly tokens: Tokens = new Tokens(options.token, options.tokenRefresher, () => undefined),
  ) {
    refuseUnknown('AdminClient', options, ADMIN_OPTIONS);
  }

  async listTopicConfigs(): Promise<TopicConfig[]> {
    return this.list('/api/topic-configs');
  }

  /** Replaces the whole config. */
  async upsertTopicConfig(topic: string, config: TopicConfigInput): Promise<TopicConfig> {
    return this.request('PUT', `/api/topic-configs/${segment(topic)}`, config);
  }

  /** Changes only the keys that are given. */
  async patchTopicConfig(topic: string, changes: TopicConfigInput): Promise<TopicConfig> {
    return this.request('PATCH', `/api/topic-configs/${segment(topic)}`, changes);
  }

  async deleteTopicConfig(topic: string): Promise<void> {
    await this.request('DELETE', `/api/topic-configs/${segment(topic)}`);
  }

  async listTopicSchemas(): Promise<TopicSchema[]> {
    return this.list('/api/topic-schemas');
  }

  async getTopicSchema(topic: string): Promise<TopicSchema> {
    return this.request('GET', `/api/topic-schemas/${segment(topic)}`);
  }

  async upsertTopicSchema(topic: string, schemaJson: string): Promise<TopicSchema> {
    return this.request('PUT', `/api/topic-schemas/${segment(topic)}`, { schema_json: schemaJson });
  }

  async deleteTopicSchema(topic: string): Promise<void> {
    await this.request('DELETE', `/api/topic-schemas/${segment(topic)}`);
  }

  async listConsumerGroups(topic: string): Promise<string[]> {
    return this.list(`/api/topics/${segment(topic)}/consumer-groups`);
  }

  /** Rejects with status 409 if the group exists. */
  async registerConsumerGroup(topic: string, group: string): Promise<void> {
    await this.request('POST', `/api/topics/${segment(topic)}/consumer-groups`, { consumer_group: group });
  }

  async unregisterConsumerGroup(topic: string, group: string): Promise<void> {
    await this.request('DELETE', `/api/topics/${segment(topic)}/consumer-groups/${segment(group)}`);
  }

  async listSchedules(): Promise<ScheduleSummary[]> {
    return this.list('/api/schedules');
  }

  async getSchedule(name: string): Promise<Schedule> {
    return this.request('GET', `/api/schedules/${segment(name)}`);
  }

  /** The same schedule again changes nothing, so an application can call this at every start. */
  async upsertSchedule(name: string, schedule: ScheduleInput): Promise<Schedule> {
    return this.request('PUT', `/api/schedules/${segment(name)}`, schedule);
  }

  async deleteSchedule(name: string): Promise<void> {
    await this.request('DELETE', `/api/schedules/${segment(name)}`);
  }

  /** Publishes its message now, and resolves to the message's id. */
  async runSchedule(name: string): Promise<string> {
    return (await this.request<{ id: string }>('POST', `/api/schedules/${segment(name)}/run`)).id;
  }

  /** One group, or without one the whole topic. `default` names the plain group. */
  async pause(topic: string, group?: string): Promise<TopicFlow> {
    return this.request('POST', `/api/topics/${segment(topic)}/pause`, { consumer_group: group });
  }

  async resume(topic: string, group?: string): Promise<TopicFlow> {
    return this.request('POST', `/api/topics/${segment(topic)}/resume`, { consumer_group: group });
  }

  async setGroupLimits(topic: string, group: string, limits: GroupLimits): Promise<GroupFlow> {
    // JSON would send it as null, which lifts the limit.
    if (!Number.isFinite(limits.max_in_flight ?? 0))
      throw invalid('max_in_flight must be a whole number from 1 to 10000');
    return this.request('PATCH', `/api/topics/${segment(topic)}/consumer-groups/${segment(group)}`, limits);
  }

  /** The topic's pauses and limits, and what holds each group back. */
  async getFlow(topic: string): Promise<TopicFlow> {
    return this.request('GET', `/api/topics/${segment(topic)}/flow`);
  }

  async stats(): Promise<TopicStat[]> {
    return (await this.request<{ topics: TopicStat[] }>('GET', '/api/stats')).topics;
  }

  /** Any other route of the REST API. */
  async request<Reply = unknown>(method: string, path: string, body?: unknown): Promise<Reply> {
    const request = { method, path, body, timeoutMs: this.options.timeoutMs };
    const token = await this.tokens.get();
    try {
      return await rest(this.baseURL, { ...request, token });
    } catch (error) {
      const refused = error instanceof AdminError && error.statusCode === 401;
      if (!refused || !(await this.tokens.replace(token))) throw error;
      return rest(this.baseURL, { ...request, token: await this.tokens.get() });
    }
  }

  private async list<Item>(path: string): Promise<Item[]> {
    return (await this.request<{ items: Item[] }>('GET', path)).items;
  }
}

function segment(name: string): string {
  // A URL drops such a segment, even when it is escaped, and the call would reach another route.
  if (/^\.{0,2}$/.test(name)) throw invalid(`${JSON.stringify(name)} cannot be used as a name in a URL`);
  return encodeURIComponent(name);
}
