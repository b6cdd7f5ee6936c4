import { Injectable } from '@nestjs/common';
import { queryRecorded } from '../../audit/recording';
import { Database } from '../../database/database';
import { BrokerError } from '../../broker-error';
import type { Partition } from '../../topics/partition.entity';
import { PartitionsService } from '../../topics/partitions.service';
import type { Topic } from '../../topics/topic.entity';
import { TopicsService } from '../../topics/topics.service';
import type { ArchivedMessage, MessagePage, MessagePaging } from '../browse/browse.types';
import { CostlyCache } from '../browse/costly-cache';
import { MessageReader } from '../browse/message-reader';
import { parseRuns, type Slice } from '../browse/offset-runs';
import { CompletionReaper } from './completion-reaper';
import { QueueEvents } from '../queue-events';
import { MessageCopier } from './message-copier';
import { type AfterStep, columnsOf, inSteps, STEP_MESSAGES } from './steps';

interface AckRow {
  partition_id: number;
  log_offset: number;
  attempts: number;
  acked_at: Date;
}

export interface ReplayCount {
  count: number;
  /** Left out, as their key has a later value. */
  superseded: number;
}

const COUNT_REPLAY = `
  SELECT count(*) FILTER (WHERE NOT superseded) AS count, count(*) FILTER (WHERE superseded) AS superseded
  FROM queueti.read_for_copy($1, $2, $3, NULL, '{complete}', ${Number.MAX_SAFE_INTEGER}, true)`;

/** The complete messages that were acked while their topic was replayable. */
@Injectable()
export class Archive {
  private readonly totals = new CostlyCache<number>();

  constructor(
    private readonly database: Database,
    private readonly topics: TopicsService,
    private readonly partitions: PartitionsService,
    private readonly reader: MessageReader,
    private readonly copier: MessageCopier,
    private readonly completionReaper: CompletionReaper,
    private readonly events: QueueEvents,
  ) {}

  /** The latest ack first. */
  async page(topicName: string, paging: MessagePaging): Promise<MessagePage<ArchivedMessage>> {
    const topic = await this.topics.find(topicName);
    if (!topic) return { items: [], cut: false, total: 0 };
    const [acks, total] = await Promise.all([
      this.database.query<AckRow>('SELECT * FROM queueti.archive_page($1, $2, $3)', [
        topic.id,
        paging.limit,
        paging.offset ?? 0,
      ]),
      this.count(topic),
    ]);
    const places = {
      topics: acks.map(() => topic.id),
      partitions: acks.map((ack) => ack.partition_id),
      offsets: acks.map((ack) => ack.log_offset),
    };
    const { items, cut } = await this.reader.read(places, paging);
    const acksByPlace = new Map(acks.map((ack) => [`${ack.partition_id}/${ack.log_offset}`, ack]));
    const archived = items.map((message) => {
      const ack = acksByPlace.get(`${message.partition.id}/${message.offset}`) as AckRow;
      return { ...message, attempts: ack.attempts, ackedAt: ack.acked_at };
    });
    return { items: archived, cut, total };
  }

  /** Appends a copy, for every group, of each message acked since `from`. Of a key, only the latest value. */
  async replay(topicName: string, from?: Date): Promise<number> {
    const slices = await this.toReplay(topicName, from);
    let total = 0;
    for await (const step of inSteps(slices)) {
      const targets = await this.partitions.byIds(step.map((slice) => slice.partitionId));
      const count = await this.copier.copy(step, {
        statuses: ['complete'],
        latestOnly: true,
        targets: [...targets.values()],
        address: ({ partitionId }) => ({ partition: targets.get(partitionId) as Partition }),
      });
      if (count > 0) this.events.emit('replayed', { topic: topicName, count });
      total += count;
    }
    return total;
  }

  /** What `replay` would append now. */
  async countReplay(topicName: string, from?: Date): Promise<ReplayCount> {
    const total = { count: 0, superseded: 0 };
    for await (const step of inSteps(await this.toReplay(topicName, from))) {
      const { count, superseded } = (
        await this.database.query<ReplayCount>(COUNT_REPLAY, columnsOf(step))
      )[0];
      total.count += count;
      total.superseded += superseded;
    }
    return total;
  }

  /** The messages last acked both before a time and longer ago than some seconds; with neither, all. */
  async countOlder(topicName: string, before?: Date, seconds?: number): Promise<number> {
    const topic = await this.topics.find(topicName);
    if (!topic) return 0;
    const [{ count }] = await this.database.query<{ count: number }>(
      `SELECT ((SELECT coalesce(sum(queueti.offsets_count(offsets)), 0) FROM queueti.archive_offsets($1, NULL))
         - (SELECT coalesce(sum(queueti.offsets_count(offsets)), 0) FROM queueti.archive_offsets($1,
             coalesce(least($2, statement_timestamp() - make_interval(secs => $3)), 'infinity'))))::bigint AS count`,
      [topic.id, before, seconds],
    );
    return count;
  }

  /** Takes out the messages last acked before a time, and gives their number. */
  async trim(topicName: string, before: Date, afterStep?: AfterStep): Promise<number> {
    const topic = await this.topics.find(topicName);
    if (!topic) return 0;
    let total = 0;
    for (let more = true; more;) {
      const [{ forgotten, released }] = await queryRecorded<{ forgotten: number; released: number }>(
        this.database,
        'SELECT * FROM queueti.trim_archive($1, $2, $3)',
        [topic.id, before, STEP_MESSAGES],
        ([row]) => (row.forgotten > 0 ? { topic: topic.name, count: row.released } : null),
      );
      total += released;
      more = forgotten === STEP_MESSAGES;
      await afterStep?.(topic.name, released);
    }
    if (total > 0) await this.completionReaper.reapTopic(topic);
    return total;
  }

  private async toReplay(topicName: string, from?: Date): Promise<Slice[]> {
    const topic = await this.topics.find(topicName);
    if (!topic?.replayable) throw new BrokerError('precondition', `topic "${topicName}" is not replayable`);
    const windowStart = await this.windowStart(topic);
    if (from && windowStart && from < windowStart) {
      const start = windowStart.toISOString();
      throw new BrokerError('precondition', `the time is before the replay window, which starts at ${start}`);
    }
    const rows = await this.database.query<{ partitionId: number; offsets: string }>(
      'SELECT partition_id AS "partitionId", offsets::text FROM queueti.archive_offsets($1, $2)',
      [topic.id, from ?? windowStart],
    );
    return rows.map(({ partitionId, offsets }) => ({
      topicId: topic.id,
      partitionId,
      runs: parseRuns(offsets),
    }));
  }

  private count(topic: Topic): Promise<number> {
    return this.totals.get(String(topic.id), async () => {
      const [measured] = await this.database.query<{ value: number; work: number }>(
        `SELECT coalesce(sum(queueti.offsets_count(offsets)), 0)::bigint AS value,
           coalesce(sum(1 + examined / 10), 0)::bigint AS work
         FROM queueti.archive_offsets($1, NULL)`,
        [topic.id],
      );
      return measured;
    });
  }

  private async windowStart({ replayWindowSeconds }: Topic): Promise<Date | null> {
    if (!replayWindowSeconds) return null;
    const [{ start }] = await this.database.query<{ start: Date }>(
      `SELECT date_trunc('second', statement_timestamp()) - make_interval(secs => $1) AS start`,
      [replayWindowSeconds],
    );
    return start;
  }
}
