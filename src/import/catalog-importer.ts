import { Injectable } from '@nestjs/common';
import { DataSource, type EntityManager } from 'typeorm';
import { audited, recordChange } from '../audit/recording';
import { cronSchedule } from '../config/schedule';
import { ConsumerGroupsService } from '../consumer-groups/consumer-groups.service';
import { normalizeGroupName, PLAIN_GROUP } from '../consumer-groups/group-names';
import { messageOf } from '../observability/message-of';
import { TopicSchema } from '../schemas/topic-schema.entity';
import { StoredSetting } from '../cluster/stored-settings/stored-setting.entity';
import type { TopicSettings } from '../topics/topic.entity';
import { TopicsService } from '../topics/topics.service';
import { Grant } from '../users/grant.entity';
import { User } from '../users/user.entity';
import { ImportProgress } from './import-progress.entity';
import type { Catalog, SourceConfig, SourceTopic } from './source.types';
import type { Kind, Tally } from './tally';

const PART = 'catalog';
const SCHEDULE_KEY = 'delete_reaper_schedule';

/** Counts a source row. With a reason it was not copied. */
type Count = (kind: Kind, whySkipped?: string) => void;

/** Copies everything but the messages. What the broker has already stays as it is. */
@Injectable()
export class CatalogImporter {
  constructor(
    private readonly dataSource: DataSource,
    private readonly topics: TopicsService,
    private readonly groups: ConsumerGroupsService,
  ) {}

  /** It is done once, so that running the import again brings back nothing that was deleted since. */
  async run(
    label: string,
    catalog: Catalog,
    topics: SourceTopic[],
    note: (text: string) => void,
  ): Promise<void> {
    if (await this.dataSource.manager.existsBy(ImportProgress, { label, part: PART })) return;
    const tally: Tally = {};
    const count: Count = (kind, whySkipped) => {
      const key = whySkipped === undefined ? kind : (`${kind}:skipped` as const);
      tally[key] = (tally[key] ?? 0) + 1;
      if (whySkipped) note(whySkipped);
    };
    await audited({ action: 'broker.import', via: 'queueti import' }, async () => {
      await this.copyTopics(catalog, topics, count);
      await this.dataSource.transaction(async (manager) => {
        await copyUsers(manager, catalog, count);
        await copySchemas(manager, catalog, count);
        await copySchedule(manager, catalog, count);
        await manager
          .createQueryBuilder()
          .insert()
          .into(ImportProgress)
          .values({ label, part: PART, tally })
          .orIgnore()
          .execute();
        await recordChange(manager, { details: tally });
      });
    });
  }

  /** Each step is safe to repeat after an interruption. */
  private async copyTopics({ configs, groups }: Catalog, topics: SourceTopic[], count: Count): Promise<void> {
    for (const config of configs) {
      const settings = settingsOf(config);
      const existing = await this.topics.find(config.topic);
      const differs = Object.entries(settings).some(
        ([key, value]) => existing?.[key as keyof TopicSettings] !== value,
      );
      if (existing?.registered && differs) {
        count('topic_configs', `${config.topic}: the broker has another config for it, which stays.`);
        continue;
      }
      await this.topics.update(config.topic, settings);
      count('topic_configs');
    }
    for (const { topic, consumer_group } of groups) {
      await this.groups.register(topic, normalizeGroupName(consumer_group), { mode: 'incomplete' });
      count('consumer_groups');
    }
    for (const { topic } of topics.filter((one) => one.read_plainly)) {
      await this.groups.register(topic, PLAIN_GROUP, { mode: 'incomplete' });
    }
  }
}

function settingsOf(config: SourceConfig): TopicSettings {
  const usable = (value: number | null): number | null => (value === null || value < 0 ? null : value);
  return {
    registered: true,
    maxAttempts: usable(config.max_retries),
    ttlSeconds: usable(config.message_ttl_seconds),
    maxDepth: usable(config.max_depth),
    replayable: config.replayable,
    replayWindowSeconds: usable(config.replay_window_seconds),
    throughputLimit: usable(config.throughput_limit),
  };
}

async function copyUsers(manager: EntityManager, { users, grants }: Catalog, count: Count): Promise<void> {
  const copied = new Set<string>();
  for (const { id, username, ...user } of users) {
    if (await manager.existsBy(User, [{ id }, { username }])) {
      count(
        'users',
        `${username}: the broker has this user already, whose password and grants stay as they are.`,
      );
      continue;
    }
    await manager.insert(User, {
      id,
      username,
      passwordHash: user.password_hash,
      isAdmin: user.is_admin,
      createdAt: user.created_at,
      updatedAt: user.updated_at,
    });
    copied.add(id);
    count('users');
  }
  for (const grant of grants) {
    if (!copied.has(grant.user_id)) {
      count('grants', '');
      continue;
    }
    const row = {
      id: grant.id,
      userId: grant.user_id,
      action: grant.action,
      topicPattern: grant.topic_pattern,
      consumerGroup: grant.consumer_group,
      narrowPattern: true,
      createdAt: grant.created_at,
    };
    // queue-ti lets a user have one grant twice.
    const inserted = await manager.createQueryBuilder().insert().into(Grant).values(row).orIgnore().execute();
    count('grants', (inserted.raw as unknown[]).length > 0 ? undefined : '');
  }
}

async function copySchemas(manager: EntityManager, { schemas }: Catalog, count: Count): Promise<void> {
  for (const { topic, version, ...schema } of schemas) {
    if (await manager.existsBy(TopicSchema, { topic })) {
      count('topic_schemas', `${topic}: the broker has a schema for it already, which stays.`);
      continue;
    }
    await manager.insert(TopicSchema, {
      topic,
      version,
      schemaJson: schema.schema_json,
      format: 'avro',
      lenient: true,
      createdAt: schema.created_at,
      updatedAt: schema.updated_at,
    });
    count('topic_schemas');
  }
}

async function copySchedule(
  manager: EntityManager,
  { deleteSchedule }: Catalog,
  count: Count,
): Promise<void> {
  if (!deleteSchedule) return;
  let value: string;
  try {
    value = cronSchedule(deleteSchedule);
  } catch (error) {
    count(
      'settings',
      `The delete reaper's schedule "${deleteSchedule}" is left out: it ${messageOf(error)}.`,
    );
    return;
  }
  if (await manager.existsBy(StoredSetting, { key: SCHEDULE_KEY })) {
    count('settings', 'The broker has a schedule for the delete reaper already, which stays.');
    return;
  }
  await manager.insert(StoredSetting, { key: SCHEDULE_KEY, value });
  count('settings');
}
