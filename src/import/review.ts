import { normalizeGroupName, PLAIN_GROUP } from '../consumer-groups/group-names';
import { requireName } from '../database/require-name';
import { BrokerError } from '../broker-error';
import { messageOf } from '../observability/message-of';
import { isDeadLetterTopic, sourceTopicOf } from '../topics/topic-names';
import type { Catalog, SourceTopic } from './source.types';
import { addTallies, type Tally } from './tally';

export function countSource(catalog: Catalog, topics: readonly SourceTopic[]): Tally {
  return addTallies(
    {
      users: catalog.users.length,
      grants: catalog.grants.length,
      topic_configs: catalog.configs.length,
      topic_schemas: catalog.schemas.length,
      consumer_groups: catalog.groups.length,
      settings: catalog.deleteSchedule ? 1 : 0,
    },
    ...topics.map(({ topic, live, archived, deliveries }) => tallyOf(topic, live, archived, deliveries)),
  );
}

export function tallyOf(topic: string, live: number, archived: number, deliveries: number): Tally {
  return { [isDeadLetterTopic(topic) ? 'dead_letters' : 'messages']: live, archived, deliveries };
}

/** Refuses, before anything is written, what would stop the import half way. */
export function requireUsableNames(
  catalog: Catalog,
  topics: readonly SourceTopic[],
  lengthMax: number,
): void {
  const check = (field: string, name: string): void => {
    try {
      if (name) requireName(field, name, lengthMax);
    } catch (error) {
      const start = JSON.stringify(name.slice(0, 40));
      throw new BrokerError(
        'precondition',
        `${messageOf(error)} (it starts ${start}): raise limits.name_length`,
      );
    }
  };
  for (const { topic } of [...topics, ...catalog.configs, ...catalog.groups])
    check('a topic', sourceTopicOf(topic));
  for (const { consumer_group } of catalog.groups) check('a consumer group', consumer_group);
}

/** What will not mean here quite what it meant in queue-ti. */
export function* notesOn(catalog: Catalog, topics: readonly SourceTopic[]): Generator<string> {
  const grouped = new Set(catalog.groups.map(({ topic }) => topic));
  for (const { topic, unrecorded, read_plainly } of topics.filter((one) => grouped.has(one.topic))) {
    if (unrecorded > 0 && !isDeadLetterTopic(topic)) {
      yield (
        `${topic}: ${unrecorded} message(s) have no delivery record, so either every group has acked them ` +
        'or none was given them. They are kept as failed, to be requeued or purged.'
      );
    }
    if (read_plainly) {
      yield (
        `${topic}: consumers without a group read it too. They become the group "default"; ` +
        'remove that group if they are gone, or it will hold messages back.'
      );
    }
  }
  for (const { topic, consumer_group: group } of catalog.groups) {
    if (normalizeGroupName(group) === PLAIN_GROUP) {
      yield `${topic}: the group "${group}" is here the same as consuming without a group.`;
    }
  }
  for (const { topic, ...config } of catalog.configs) {
    if (config.max_retries === 0) yield `${topic}: max_retries 0 means no limit on attempts here.`;
    for (const key of ['max_retries', 'message_ttl_seconds'] as const) {
      if ((config[key] ?? 0) < 0) yield `${topic}: ${key} is negative, so the broker's setting applies.`;
    }
  }
  const named = [...catalog.configs, ...catalog.schemas, ...catalog.groups].map(({ topic }) => topic);
  for (const topic of new Set(named.filter((name) => /%[\dA-F]{2}/i.test(name)))) {
    yield (
      `${topic}: this name looks percent-encoded. It is copied as it is, so its config, schema and groups ` +
      'do not apply to the decoded name, just as in queue-ti.'
    );
  }
  const admins = new Set(catalog.grants.filter(({ action }) => action === 'admin').map((one) => one.user_id));
  for (const { username } of catalog.users.filter(({ id, is_admin }) => admins.has(id) && !is_admin)) {
    yield `${username}: an admin grant allows nothing in queue-ti. Here it allows configuring and deleting its topics.`;
  }
}

/** What befalls waiting messages here. `attemptsOf` gives a topic's limit on attempts, where 0 is none. */
export function* notesOnMessages(
  catalog: Catalog,
  topics: readonly SourceTopic[],
  attemptsOf: (topic: string) => number,
): Generator<string> {
  for (const { topic, overdue, retry_limits } of topics.filter((one) => !isDeadLetterTopic(one.topic))) {
    if (overdue > 0) {
      yield (
        `${topic}: ${overdue} message(s) are past their TTL, so they arrive expired. ` +
        'Have them delivered with `queueti expired requeue`.'
      );
    }
    const limit = attemptsOf(topic);
    // In queue-ti, 0 is no limit for a group, and one attempt without.
    const zero = catalog.groups.some((group) => group.topic === topic) ? Infinity : 1;
    const lowered = retry_limits.filter(({ max_retries }) => limit > 0 && (max_retries || zero) > limit);
    if (lowered.length > 0) {
      yield (
        `${topic}: ${lowered.reduce((sum, { count }) => sum + count, 0)} message(s) have a max_retries of ` +
        `${lowered.map(({ max_retries }) => max_retries).join(' or ')}, and get ${limit} attempt(s) here. ` +
        "Raise the topic's max_retries to keep theirs."
      );
    }
  }
}
