import { Injectable, Logger } from '@nestjs/common';
import { Database } from '../../database/database';
import { messageOf } from '../../observability/message-of';
import { Shutdown } from '../../cluster/shutdown';
import type { Partition } from '../../topics/partition.entity';
import { PartitionsService } from '../../topics/partitions.service';
import { TopicGoneError } from '../../topics/topic-gone.error';
import { DEFAULT_PARTITION, deadLetterTopicOf } from '../../topics/topic-names';
import { TopicWakeups } from '../../topics/topic-wakeups';
import { TopicsService } from '../../topics/topics.service';
import type { LogEntry } from '../publish/log-entry';
import { LogWriter } from '../publish/log-writer';
import { GroupCommit } from '../group-commit';
import { messageId } from '../log/message-id';
import { QueueEvents } from '../queue-events';

interface Source {
  readonly partitionId: number;
  readonly groupId: number;
  readonly group: string;
}

interface ExhaustedRow {
  readonly log_offset: number;
  readonly created_at_ms: number;
  readonly payload: Buffer;
  readonly metadata: string | null;
  readonly key: string | null;
  readonly transaction_id: string | null;
  readonly trace_id: string | null;
  readonly producer: string | null;
  readonly cipher_key_id: string | null;
  readonly attempts: number;
  readonly last_error: string | null;
}

const STEP_MESSAGES = 1000;
const STEP_BYTES = 8 * 1024 * 1024;
/** A caller waits for this many steps at most, and leaves a flood to the background. */
const CALLER_STEPS = 50;

const SOURCES = `
  SELECT partition_id AS "partitionId", group_id AS "groupId",
    (SELECT name FROM queueti.consumer_groups WHERE id = group_id) AS "group"
  FROM (SELECT DISTINCT partition_id, group_id FROM (
    SELECT * FROM queueti.leases WHERE state = 'exhausted' LIMIT 1000) some_leases) exhausted`;

/**
 * Moves messages that are out of attempts to their dead-letter topic. Settling only marks the lease as
 * exhausted, so that it never needs a partition's lock after a cursor's. The mark is durable, and the
 * message stays owed until the commit that appends its dead letter.
 */
@Injectable()
export class DeadLetterMover {
  private readonly logger = new Logger(DeadLetterMover.name);
  private readonly drains = new GroupCommit<null, boolean>({
    run: async (jobs) => Array<boolean>(jobs.length).fill(await this.moveSome()),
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

  async drain(): Promise<void> {
    while (!(await this.drains.submit(0, null)) && !this.shutdown.signal.aborted);
  }

  /** For a caller whose own work is committed and must be answered. The background sweep makes up for a failure. */
  async drainQuietly(): Promise<void> {
    await this.drains.submit(0, null).catch((error: unknown) => {
      this.logger.warn('Dead letters will be moved later', { reason: messageOf(error) });
    });
  }

  /** Says whether none is left. */
  private async moveSome(): Promise<boolean> {
    for (let steps = 0; steps < CALLER_STEPS;) {
      const sources = await this.database.query<Source>(SOURCES);
      if (sources.length === 0) return true;
      for (const source of sources.slice(0, CALLER_STEPS)) await this.move(source);
      steps += sources.length;
    }
    return false;
  }

  private async move({ partitionId, groupId, group }: Source): Promise<void> {
    const source = await this.partitions.byId(partitionId);
    if (!source) return;
    const topic = deadLetterTopicOf(source.topic);
    try {
      const [target] = await this.partitions.ensure(await this.topics.ensure(topic), [DEFAULT_PARTITION]);
      const moved = await this.database.transaction(async (transaction) => {
        await transaction.query(`SELECT queueti.lock_for_transaction($1, $2, '{true}', '{}')`, [
          [target.topicId],
          [target.id],
        ]);
        const rows = await transaction.query<ExhaustedRow>(
          'SELECT * FROM queueti.take_exhausted($1, $2, $3, $4, $5)',
          [source.topicId, groupId, source.id, STEP_MESSAGES, STEP_BYTES],
        );
        return this.writer.copy(
          transaction,
          rows.map((row) => deadLetterOf(row, source, group, target)),
        );
      });
      if (moved.length === 0) return;
      this.wakeups.wake(topic);
      this.events.emit('deadLettered', { topic: source.topic, group, count: moved.length });
      this.logger.log('Dead-lettered messages', { topic: source.topic, group, count: moved.length });
    } catch (error) {
      if (!(error instanceof TopicGoneError)) throw error;
      await this.topics.reload(topic);
    }
  }
}

function deadLetterOf(row: ExhaustedRow, source: Partition, group: string, target: Partition): LogEntry {
  return {
    partition: target,
    payload: row.payload,
    metadata: row.metadata,
    key: row.key,
    traceId: row.trace_id,
    producer: row.producer,
    cipherKeyId: row.cipher_key_id,
    origin: {
      originalId: messageId(source.id, row.log_offset, row.created_at_ms),
      topic: source.topic,
      partition: source.name,
      group,
      transactionId: row.transaction_id ?? undefined,
      error: row.last_error ?? undefined,
      attempts: row.attempts,
      createdAtMs: row.created_at_ms,
    },
  };
}
