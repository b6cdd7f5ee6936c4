import { Injectable } from '@nestjs/common';
import { BrokerError } from '../../broker-error';
import { Database, type Queryable } from '../../database/database';
import { isOutage } from '../../database/group-commit';
import { ReachableTopics } from '../../database/reachable-topics';
import { SchemasService } from '../../schemas/schemas.service';
import { NameRules } from '../../topics/name-rules';
import { PartitionsService } from '../../topics/partitions.service';
import { TopicGoneError } from '../../topics/topic-gone.error';
import { deadLetterTopicOf, DEFAULT_PARTITION } from '../../topics/topic-names';
import { TopicWakeups } from '../../topics/topic-wakeups';
import { TopicsService } from '../../topics/topics.service';
import { lockInOrder } from '../log/lock-order';
import { Admission } from '../publish/admission';
import type { LogEntry } from '../publish/log-entry';
import { LogWriter } from '../publish/log-writer';
import { QueueEvents } from '../queue-events';
import { overdueError } from '../results/children';
import { recordFailures } from '../results/failures';
import { NO_TOPIC } from './staged-id';
import { messageOfStaged, STAGED_COLUMNS, type StagedRow } from './staged-row';
import { locksOf, Stager } from './stager';

interface DueRow extends StagedRow {
  readonly late_seconds: number;
}

const STEP_MESSAGES = 1000;
const STEP_BYTES = 8 * 1024 * 1024;

const DUE = `
  SELECT ${STAGED_COLUMNS}, payload, extract(epoch FROM now() - greatest(due_at, created_at))::float8 AS late_seconds
  FROM queueti.due_messages($1, $2, ${STEP_MESSAGES}, ${STEP_BYTES})`;

/**
 * One step of the promoter. It reads due rows without a lock, admits them, and then deletes and appends in one
 * transaction those that are still there unchanged. The partitions' locks keep two brokers' steps in order.
 */
@Injectable()
export class Promotion {
  constructor(
    private readonly database: Database,
    private readonly reachable: ReachableTopics,
    private readonly topics: TopicsService,
    private readonly partitions: PartitionsService,
    private readonly names: NameRules,
    private readonly schemas: SchemasService,
    private readonly admission: Admission,
    private readonly stager: Stager,
    private readonly writer: LogWriter,
    private readonly wakeups: TopicWakeups,
    private readonly events: QueueEvents,
  ) {}

  /** Says whether the topic may have more that is due. */
  async step(topicId: number): Promise<boolean> {
    const topic = await this.topics.nameOf(topicId);
    if (topic === undefined) {
      await this.database.query('SELECT queueti.discard_staged($1, $2)', [topicId, STEP_MESSAGES]);
      return false;
    }
    const rows = await this.reachable.scan((scope) =>
      this.database.query<DueRow>(DUE, [topicId, scope?.includes(NO_TOPIC) === false ? null : topic]),
    );
    if (rows.length === 0) return false;
    const faults = await this.faultsOf(topic, rows);
    const sound = rows.filter((row) => !faults.has(row));
    const taken = (await this.deadLetter(topic, faults)) + (await this.promote(topic, sound));
    const bytes = rows.reduce((sum, row) => sum + row.payload.length + (row.metadata?.length ?? 0), 0);
    // If none was left to take, another broker is at work here.
    return taken > 0 && (rows.length === STEP_MESSAGES || bytes >= STEP_BYTES);
  }

  private async promote(topic: string, rows: readonly DueRow[]): Promise<number> {
    if (rows.length === 0) return 0;
    const startedAt = performance.now();
    const messages = rows.map((row) => messageOfStaged(topic, row));
    const { stored, taken } = await this.admission.admit(messages, { acceptedIn: rows[0].topic_id }, (job) =>
      this.database.transaction(async (transaction) => {
        const entries = await take(transaction, rows, job.entries);
        return {
          stored: await this.stager.write(transaction, { entries }, { accepted: true }),
          taken: entries,
        };
      }),
    );
    this.stager.announce(stored);
    const count = stored.published.filter(({ outcome }) =>
      ['appended', 'overwritten'].includes(outcome),
    ).length;
    if (count > 0) {
      const seconds = (performance.now() - startedAt) / 1000;
      this.events.emit('published', { topic, count, seconds });
      this.events.emit('promoted', { topic, count, lateSeconds: rows[0].late_seconds + seconds });
    }
    return taken.length;
  }

  /** Why some rows can never be appended. A publish by SQL meets the topic's schema only here. */
  private async faultsOf(topic: string, rows: readonly StagedRow[]): Promise<Map<StagedRow, string>> {
    const faults = new Map<StagedRow, string>();
    for (const row of rows) {
      if (row.parents && row.unmet?.length) faults.set(row, overdueError(row.parents, row.unmet));
      try {
        this.names.check('partition', row.partition);
      } catch (error) {
        faults.set(row, refusalOf(error));
      }
    }
    const check = (some: readonly StagedRow[]): Promise<string | undefined> =>
      this.schemas
        .check(
          topic,
          some.map(({ payload }) => payload),
        )
        .then(() => undefined, refusalOf);
    const unchecked = rows.filter(({ admitted }) => !admitted);
    if (unchecked.length === 0 || !(await check(unchecked))) return faults;
    for (const row of unchecked) {
      const fault = await check([row]);
      if (fault) faults.set(row, fault);
    }
    return faults;
  }

  private async deadLetter(topic: string, faults: ReadonlyMap<StagedRow, string>): Promise<number> {
    if (faults.size === 0) return 0;
    const name = deadLetterTopicOf(topic);
    const [partition] = await this.partitions.ensure(await this.topics.ensure(name), [DEFAULT_PARTITION]);
    const letters = [...faults].map(([row, error]): LogEntry => {
      const { payload, key, traceId, transactionId, stored } = messageOfStaged(topic, row);
      const failure = {
        topic,
        partition: row.partition,
        priority: row.priority || undefined,
        transactionId,
        error,
        attempts: 0,
      };
      const origin = { ...stored?.origin, ...failure, createdAtMs: row.created_at.getTime() };
      return { ...stored, partition, payload, key, traceId, origin, expiresAtMs: Infinity };
    });
    try {
      const rows = [...faults.keys()];
      const count = await this.database.transaction(async (transaction) => {
        const taken = await take(transaction, rows, letters);
        await this.writer.copy(transaction, taken);
        await recordFailures(transaction, rows[0].topic_id, taken);
        return taken.length;
      });
      this.wakeups.wake(name);
      this.events.emit('deadLettered', { topic, group: '', count });
      return count;
    } catch (error) {
      if (error instanceof TopicGoneError) {
        this.partitions.forget([partition]);
        await this.topics.reload(name);
      }
      throw error;
    }
  }
}

/** Locks the entries' partitions, deletes their rows, and gives the entries of those that were still there. */
async function take(
  transaction: Queryable,
  rows: readonly StagedRow[],
  entries: readonly LogEntry[],
): Promise<LogEntry[]> {
  // A topic that is locked for long must give up its turn.
  await transaction.query(`SET LOCAL lock_timeout = '1s'`);
  await lockInOrder(transaction, locksOf(entries));
  const [{ ids }] = await transaction.query<{ ids: string[] }>('SELECT queueti.unstage($1, $2, $3) AS ids', [
    rows[0].topic_id,
    rows.map(({ id }) => id),
    rows.map(({ arrival }) => arrival),
  ]);
  const taken = new Set(ids);
  return entries.filter((_, index) => taken.has(rows[index].id));
}

function refusalOf(error: unknown): string {
  if (error instanceof BrokerError && !isOutage(error)) return error.message;
  throw error;
}
