import { Injectable } from '@nestjs/common';
import type { Queryable } from '../../database/database';
import { Holds } from '../../queue/retention/holds';
import { TopicsService } from '../../topics/topics.service';
import type { WindowStream } from './window-stream.entity';

type Transaction = Pick<Queryable, 'query'>;
type Sources = Pick<WindowStream, 'id' | 'topics'>;

export interface AckedWindow {
  readonly groupId: number;
  readonly key: string;
  readonly partitionIds: readonly (number | string)[];
}

const TOPIC_IDS = 'SELECT id FROM queueti.topics WHERE name = ANY ($1::text[]) ORDER BY id';
const GROUP_IDS = 'SELECT id FROM queueti.window_groups WHERE stream_id = $1';

/** After a change of `partitioned`, a partition can be in two windows: its own, and the one with no key. */
const STILL_WANTED = `
  SELECT topic_id AS "topicId", json_agg(json_build_array(partition_id, least(next_offset, (
    SELECT min(lower(w.offsets[array_position(w.partition_ids, c.partition_id)])) FROM queueti.windows w
    WHERE w.group_id = $1 AND (w.key = '' OR $2 = ''))))) AS offsets
  FROM queueti.window_cursors c WHERE group_id = $1 AND partition_id = ANY ($3::bigint[])
  GROUP BY topic_id ORDER BY topic_id`;

/**
 * Keeps the messages of a stream's sources until each of its groups has acked their window. Until it has a
 * group, the stream itself holds them all.
 */
@Injectable()
export class WindowHolds {
  constructor(
    private readonly holds: Holds,
    private readonly topics: TopicsService,
  ) {}

  /** So that a source is held from its first message on, even if it does not exist yet. */
  async reserveSources(topics: readonly string[]): Promise<void> {
    for (const topic of topics) await this.topics.reserve(topic);
  }

  /** The caller has locked the stream's row, here and in `addGroup`. */
  async changeSources(
    transaction: Transaction,
    { id, topics }: Sources,
    before: readonly string[],
  ): Promise<void> {
    const groups = await idsOf(transaction, GROUP_IDS, id);
    const holders = groups.length > 0 ? groups.map(groupHolder) : [streamHolder(id)];
    const dropped = before.filter((topic) => !topics.includes(topic));
    for (const topicId of await idsOf(transaction, TOPIC_IDS, dropped)) {
      for (const holder of holders) await this.holds.release(transaction, topicId, holder);
    }
    const added = topics.filter((topic) => !before.includes(topic));
    for (const topicId of await idsOf(transaction, TOPIC_IDS, added)) {
      for (const holder of holders) await this.holds.take(transaction, topicId, holder);
    }
  }

  async addGroup(transaction: Transaction, { id, topics }: Sources, groupId: number): Promise<void> {
    for (const topicId of await idsOf(transaction, TOPIC_IDS, topics)) {
      await this.holds.take(transaction, topicId, groupHolder(groupId));
      await this.holds.release(transaction, topicId, streamHolder(id));
    }
  }

  async seek(transaction: Transaction, { topics }: Sources, groupId: number, at: Date): Promise<void> {
    for (const topicId of await idsOf(transaction, TOPIC_IDS, topics)) {
      await this.holds.moveToTime(transaction, topicId, groupHolder(groupId), at);
    }
  }

  /** In the transaction that has deleted the window. */
  async pass(transaction: Transaction, { groupId, key, partitionIds }: AckedWindow): Promise<void> {
    const wanted = await transaction.query<{ topicId: number; offsets: [number, number][] }>(STILL_WANTED, [
      groupId,
      key,
      partitionIds,
    ]);
    for (const { topicId, offsets } of wanted) {
      await this.holds.move(transaction, topicId, groupHolder(groupId), new Map(offsets));
    }
  }
}

async function idsOf(transaction: Transaction, sql: string, value: unknown): Promise<number[]> {
  return (await transaction.query<{ id: number }>(sql, [value])).map(({ id }) => id);
}

function streamHolder(id: string): string {
  return `stream ${id}`;
}

function groupHolder(id: number): string {
  return `window group ${id}`;
}
