import { Injectable } from '@nestjs/common';
import { Database } from '../../database/database';
import type { Topic } from '../../topics/topic.entity';
import type { Paging } from '../browse/browse.types';
import type { Consumer } from './consumer';
import { ConsumerRegistry } from './consumer-registry';
import type { ConsumerRow } from './consumer.entity';

type Reported = Omit<ConsumerRow, 'rowId' | 'topic' | 'protocol' | 'connectedUntil' | 'listedUntil'> &
  Pick<Consumer, 'protocol'> & { readonly connected: boolean };

export interface ConsumerState extends Reported {
  readonly held: number;
  /** Since that message was published; 0 if it holds none. */
  readonly oldestHeldAgeMs: number;
}

export interface ConnectedCount {
  readonly topic: string;
  readonly group: string;
  readonly consumers: number;
}

// A consumer has a row for each broker that it has called.
const REPORTED = `
  SELECT id, group_name AS "group", protocol, address, username, key_name AS "keyName", name, user_agent AS "userAgent",
    max(seen_at) AS "seenAt", max(last_claim_at) AS "lastClaimAt", max(connected_until) > now() AS connected
  FROM queueti.consumers
  WHERE topic = $1 AND listed_until > now() AND group_name = coalesce($3, group_name)
    AND group_name IN (SELECT name FROM queueti.consumer_groups WHERE topic_id = $2)
  GROUP BY 1, 2, 3, 4, 5, 6, 7, 8 ORDER BY connected DESC, group_name, name, address, id`;

const HELD = `
  SELECT slot, held, greatest(0, 1000 * date_part('epoch', statement_timestamp() - oldest_at)) AS "ageMs"
  FROM queueti.held_by($1, $2, $3)`;

const CONNECTED = `
  SELECT topic, group_name AS "group", count(DISTINCT id) AS consumers FROM queueti.consumers
  WHERE connected_until > now() AND topic = coalesce($1, topic) GROUP BY 1, 2`;

/** The consumers of all brokers. Another broker's are up to two seconds behind. */
@Injectable()
export class ConsumerList {
  constructor(
    private readonly database: Database,
    private readonly registry: ConsumerRegistry,
  ) {}

  /** The connected ones first, and then by group and name. */
  async page(
    topic: Topic,
    group: string | undefined,
    { limit, offset = 0 }: Paging,
  ): Promise<{ items: ConsumerState[]; total: number }> {
    await this.registry.flush();
    const all = await this.database.query<Reported>(REPORTED, [topic.name, topic.id, group]);
    const page = all.slice(offset, offset + limit);
    const holdings = await this.database.query<{ slot: number; held: number; ageMs: number }>(HELD, [
      topic.id,
      page.map((consumer) => consumer.group),
      page.map((consumer) => consumer.id),
    ]);
    const items = page.map((consumer, index) => {
      const holding = holdings.find(({ slot }) => slot === index + 1);
      return { ...consumer, held: holding?.held ?? 0, oldestHeldAgeMs: holding?.ageMs ?? 0 };
    });
    return { items, total: all.length };
  }

  async countConnected(topic?: string): Promise<ConnectedCount[]> {
    await this.registry.flush();
    return this.database.query<ConnectedCount>(CONNECTED, [topic]);
  }
}
