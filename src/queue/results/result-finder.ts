import { Injectable } from '@nestjs/common';
import { isUUID } from 'class-validator';
import { BrokerError } from '../../broker-error';
import { ConsumerGroupsService } from '../../consumer-groups/consumer-groups.service';
import { PLAIN_GROUP } from '../../consumer-groups/group-names';
import { Database } from '../../database/database';
import { isDeadLetterTopic, sourceTopicOf } from '../../topics/topic-names';
import type { Topic } from '../../topics/topic.entity';
import { TopicsService } from '../../topics/topics.service';
import type { StoredMessage } from '../browse/browse.types';
import { MessageBrowser } from '../browse/message-browser';
import { firstIdIn } from '../log/first-id';

/** A row of `results`, without its value. */
export interface Outcome {
  readonly id: string;
  readonly deliveredId: string | null;
  readonly topic: string;
  readonly topicId: number;
  readonly groupId: number;
  /** Null if it failed before any group had it. */
  readonly group: string | null;
  readonly error: string | null;
  readonly settledAt: Date;
}

/** All that is left of one message. */
export interface Trail {
  /** As its publish returned it. */
  readonly id: string;
  readonly topic: string;
  readonly staged: boolean;
  /** Itself and its copies, in its own topic. */
  readonly logged: readonly StoredMessage[];
  readonly outcomes: readonly Outcome[];
}

const OUTCOMES = `
  SELECT r.id, delivered_id AS "deliveredId", t.name AS topic, t.id AS "topicId", group_id AS "groupId", g.name AS "group",
    error, settled_at AS "settledAt"
  FROM (
    SELECT * FROM queueti.results WHERE id = ANY ($1::uuid[])
    UNION ALL
    SELECT * FROM queueti.results WHERE delivered_id = ANY ($1::uuid[])) r
  JOIN queueti.topics t ON t.id = r.topic_id
  LEFT JOIN queueti.consumer_groups g ON g.topic_id = r.topic_id AND g.id = r.group_id
  WHERE r.group_id = 0 OR g.id IS NOT NULL ORDER BY settled_at`;

const STAGED = `
  SELECT id, coalesce(new_topic, (SELECT name FROM queueti.topics WHERE id = s.topic_id)) AS topic
  FROM queueti.staged s WHERE id = ANY ($1::uuid[])`;

const PAGE_MESSAGES = 1000;

/** Follows ids to their messages and results. */
@Injectable()
export class ResultFinder {
  constructor(
    private readonly database: Database,
    private readonly topics: TopicsService,
    private readonly groups: ConsumerGroupsService,
    private readonly browser: MessageBrowser,
  ) {}

  outcomesOf(ids: readonly string[]): Promise<Outcome[]> {
    return this.database.query<Outcome>(OUTCOMES, [ids.filter((id) => isUUID(id, 'loose'))]);
  }

  /** By id in lower case. It looks in the order in which a message moves, so it misses none that moves meanwhile. */
  async trailsOf(given: readonly string[]): Promise<Map<string, Trail>> {
    const ids = [...new Set(given.filter((id) => isUUID(id, 'loose')).map((id) => id.toLowerCase()))];
    const stagedRows = await this.database.query<{ id: string; topic: string | null }>(STAGED, [ids]);
    const staged = new Map(stagedRows.map(({ id, topic }) => [id, topic]));
    const messages = indexBy(await this.logged(ids.filter((id) => !staged.has(id))), ({ id, origin }) => [
      id,
      origin?.originalId,
      origin?.stagedId,
    ]);
    const firstIdOf = (id: string): string => firstIdIn(messages.get(id)?.[0].origin) ?? id;
    const outcomes = indexBy(await this.outcomesOf(ids.map(firstIdOf)), (row) => [row.id, row.deliveredId]);

    const trails = new Map<string, Trail>();
    for (const id of ids) {
      const [found, settled] = [messages.get(id) ?? [], outcomes.get(firstIdOf(id)) ?? []];
      const topic = staged.get(id) ?? settled.at(0)?.topic ?? found.at(0)?.partition.topic;
      if (topic === undefined) continue;
      trails.set(id, {
        id: settled.at(0)?.id ?? firstIdOf(id),
        topic: sourceTopicOf(topic),
        staged: staged.has(id),
        logged: found.filter(({ partition }) => !isDeadLetterTopic(partition.topic)),
        outcomes: settled,
      });
    }
    return trails;
  }

  /** Reads the topic anew, so that no cache decides. */
  async requireKept(name: string): Promise<Topic> {
    const topic = await this.topics.reload(name);
    if (topic?.resultTtlSeconds) return topic;
    throw new BrokerError('precondition', `topic "${name}" keeps no results: set its result_ttl_seconds`);
  }

  /** The group that is meant when none is named. Undefined, which is any, while the topic has none. */
  async usualGroup(topic: string): Promise<string | undefined> {
    const names = (await this.groups.list(topic)).map(({ name }) => name);
    if (names.includes(PLAIN_GROUP)) return PLAIN_GROUP;
    if (names.length < 2) return names.at(0);
    throw new BrokerError('invalid', `topic "${topic}" has several groups: name one as consumer_group`);
  }

  private async logged(ids: readonly string[]): Promise<StoredMessage[]> {
    const messages: StoredMessage[] = [];
    // Few enough that one page has them and their copies: an offset would skip some if others were deleted.
    for (let from = 0; from < ids.length; from += PAGE_MESSAGES / 10) {
      const filter = { ids: ids.slice(from, from + PAGE_MESSAGES / 10) };
      for (let offset = 0, more = true; more;) {
        const { items, cut } = await this.browser.oldest(filter, {
          limit: PAGE_MESSAGES,
          offset,
          payloadBytes: 0,
        });
        messages.push(...items);
        offset += items.length;
        more = cut || items.length === PAGE_MESSAGES;
      }
    }
    return messages;
  }
}

/** An undefined group is any. */
export function outcomeIn(outcomes: readonly Outcome[], group: string | undefined): Outcome | undefined {
  return (
    outcomes.find((one) => one.group === group) ??
    outcomes.find((one) => group === undefined || one.group === null)
  );
}

/** Whether the group may yet give the message a result. */
export function isUnderWay({ staged, logged }: Trail, group: string | undefined): boolean {
  return (
    staged ||
    logged.some(({ groups, status }) =>
      ['pending', 'processing', 'failed'].includes(
        groups.find((one) => one.group === group)?.status ?? status,
      ),
    )
  );
}

export function indexBy<Item>(
  items: readonly Item[],
  keysOf: (item: Item) => (string | null | undefined)[],
): Map<string, Item[]> {
  const index = new Map<string, Item[]>();
  for (const item of items) {
    for (const key of new Set(keysOf(item))) if (key) index.set(key, [...(index.get(key) ?? []), item]);
  }
  return index;
}
