import { Injectable, Logger } from '@nestjs/common';
import { Shutdown } from '../../cluster/shutdown';
import { Database } from '../../database/database';
import { messageOf } from '../../observability/message-of';
import type { Partition } from '../../topics/partition.entity';
import { PartitionsService } from '../../topics/partitions.service';
import { TopicGoneError } from '../../topics/topic-gone.error';
import { DEFAULT_PARTITION, deadLetterTopicOf } from '../../topics/topic-names';
import { TopicWakeups } from '../../topics/topic-wakeups';
import { TopicsService } from '../../topics/topics.service';
import { GroupCommit } from '../../database/group-commit';
import { firstIdIn } from '../log/first-id';
import { lockInOrder } from '../log/lock-order';
import { messageId } from '../log/message-id';
import { contentOf, type StoredRow } from '../log/stored-row';
import type { LogEntry } from '../publish/log-entry';
import { LogWriter } from '../publish/log-writer';
import { QueueEvents } from '../queue-events';
import { recordFailures } from '../results/failures';

interface ExhaustedRow extends StoredRow {
  readonly group_name: string;
  readonly attempts: number;
  readonly last_error: string | null;
}

const STEP_MESSAGES = 1000;
const STEP_BYTES = 8 * 1024 * 1024;
/** A caller waits for this many steps at most, and leaves a flood to the background. */
const CALLER_STEPS = 50;

const SOURCES = `
  SELECT DISTINCT partition_id AS id FROM (
    SELECT partition_id FROM queueti.leases WHERE topic_id = $1::integer::numeric AND state = 'exhausted' AND topic_id + 0 = $1::integer
    LIMIT 1000) exhausted
  LIMIT ${CALLER_STEPS}`;

/**
 * Moves messages that are out of attempts to their dead-letter topic. Settling only marks the lease as
 * exhausted, so that it never needs a partition's lock after a cursor's. The mark is durable, and the
 * message stays owed until the commit that appends its dead letter.
 */
@Injectable()
export class DeadLetterMover {
  private readonly logger = new Logger(DeadLetterMover.name);
  private readonly drains = new GroupCommit<number, boolean>({
    run: async (topicIds) => Array<boolean>(topicIds.length).fill(await this.moveSome(topicIds[0])),
    weigh: () => 0,
  });

  constructor(
    private readonly database: Database,
    private readonly topics: TopicsService,
    private readonly partitions: PartitionsService,
    private readonly writer: LogWriter,
    private readonly wakeups: TopicWakeups,
    private readonly events: QueueEvents,
    private readonly shutdown: Shutdown,
  ) {}

  async drain(topicId: number): Promise<void> {
    while (!(await this.drains.submit(topicId, topicId)) && !this.shutdown.signal.aborted);
  }

  /** For a caller whose own work is committed and must be answered. The reaper makes up for a failure. */
  async drainQuietly(topicId: number): Promise<void> {
    await this.drains.submit(topicId, topicId).catch((error: unknown) => {
      if (!this.shutdown.signal.aborted)
        this.logger.warn('Dead letters will be moved later', { reason: messageOf(error) });
    });
  }

  /** Says whether none is left. */
  private async moveSome(topicId: number): Promise<boolean> {
    for (let steps = 0; steps < CALLER_STEPS;) {
      const sources = await this.database.query<{ id: number }>(SOURCES, [topicId]);
      if (sources.length === 0) return true;
      for (const source of (await this.partitions.byIds(sources.map(({ id }) => id))).values())
        await this.move(source);
      steps += sources.length;
    }
    return false;
  }

  private async move(source: Partition): Promise<void> {
    const topic = deadLetterTopicOf(source.topic);
    try {
      const [target] = await this.partitions.ensure(await this.topics.ensure(topic), [DEFAULT_PARTITION]);
      const moved = await this.database.transaction(async (transaction) => {
        // Not the source's cursors: its claims would then wait whenever the dead-letter topic is busy.
        await lockInOrder(transaction, { partitions: [target] });
        const rows = await transaction.query<ExhaustedRow>(
          'SELECT * FROM queueti.take_exhausted($1, $2, $3, $4)',
          [source.topicId, source.id, STEP_MESSAGES, STEP_BYTES],
        );
        const letters = rows.map((row) => deadLetterOf(row, source, target));
        await this.writer.copy(transaction, letters);
        await recordFailures(transaction, source.topicId, letters);
        return rows.map((row) => row.group_name);
      });
      if (moved.length > 0) this.wakeups.wake(topic);
      for (const group of new Set(moved)) {
        const facts = { topic: source.topic, group, count: moved.filter((name) => name === group).length };
        this.events.emit('deadLettered', facts);
        this.logger.log('Dead-lettered messages', facts);
      }
    } catch (error) {
      if (!(error instanceof TopicGoneError)) throw error;
      await this.topics.reload(topic);
    }
  }
}

function deadLetterOf(row: ExhaustedRow, source: Partition, target: Partition): LogEntry {
  const createdAtMs = row.created_at.getTime();
  return {
    ...contentOf(row),
    partition: target,
    expiresAtMs: Infinity,
    origin: {
      originalId: messageId(source.id, row.log_offset, createdAtMs),
      stagedId: firstIdIn(row.origin),
      parents: row.origin?.parents,
      topic: source.topic,
      partition: source.name,
      priority: source.priority || undefined,
      group: row.group_name,
      transactionId: row.transaction_id ?? undefined,
      error: row.last_error ?? undefined,
      attempts: row.attempts,
      createdAtMs,
    },
  };
}
