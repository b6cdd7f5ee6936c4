import { Injectable } from '@nestjs/common';
import { queryRecorded, recordChange } from '../../audit/recording';
import { ReplyMemory } from '../../cluster/memory/reply-memory';
import { Database, type Queryable } from '../../database/database';
import { requireStorableText } from '../../database/require-name';
import { TopicsService } from '../../topics/topics.service';
import type { MessagePage, MessagePaging } from '../browse/browse.types';
import { PayloadCipher } from '../log/payload-cipher';
import { QueueEvents } from '../queue-events';
import { NO_TOPIC, topicIdOfStaged } from './staged-id';
import { STAGED_COLUMNS, type StagedRow } from './staged-row';
import type { StagedFilter, StagedMessage } from './staging.types';

interface ListedRow extends StagedRow {
  readonly topic: string;
  readonly payload_size: number;
  readonly fits: boolean;
}

const LIST_BYTES_MAX = 16 * 2 ** 20;
const DISCARD_STEP = 2000;

const MAKE_DUE = `
  UPDATE queueti.staged SET due_at = least(due_at, now()), deliver_at = NULL,
    arrival = CASE WHEN deliver_at IS NULL THEN arrival ELSE $3 END
  WHERE id = $1 AND topic_id = $2::integer::numeric AND due_at IS NOT NULL RETURNING id`;
const OVERDUE = `
  SELECT extract(epoch FROM now() - greatest(due_at, created_at))::float8 AS seconds FROM queueti.staged
  WHERE due_at IS NOT NULL AND due_at AT TIME ZONE 'UTC' <= now() AT TIME ZONE 'UTC' ORDER BY due_at AT TIME ZONE 'UTC' LIMIT 1`;
const COUNTS = `
  SELECT t.name AS topic, c.messages FROM queueti.staged_counts c JOIN queueti.topics t ON t.id = c.topic_id
  WHERE c.messages > 0`;

/** Finds, counts and removes messages that are not in the log yet. */
@Injectable()
export class StagedMessages {
  constructor(
    private readonly database: Database,
    private readonly topics: TopicsService,
    private readonly cipher: PayloadCipher,
    private readonly replies: ReplyMemory,
    private readonly events: QueueEvents,
  ) {}

  async get(id: string, payloadBytes?: number): Promise<StagedMessage | null> {
    if (topicIdOfStaged(id) === null) return null;
    const where = await this.whereOf({ id });
    return (await this.read(where, { limit: 1, payloadBytes })).items.at(0) ?? null;
  }

  /** The first due first. */
  async page(filter: StagedFilter, paging: MessagePaging): Promise<MessagePage<StagedMessage>> {
    const where = await this.whereOf(filter);
    const [list, total] = await Promise.all([this.read(where, paging), this.count(filter, where)]);
    return { ...list, total: Math.max(total, list.items.length && (paging.offset ?? 0) + list.items.length) };
  }

  /** By topic, leaving out those that have none. */
  async counts(): Promise<Map<string, number>> {
    const rows = await this.database.query<{ topic: string; messages: number }>(COUNTS);
    return new Map(rows.map(({ topic, messages }) => [topic, messages]));
  }

  /** How long the message that is first in line has been due; 0 if none is. */
  async overdueSeconds(): Promise<number> {
    return (await this.database.query<{ seconds: number }>(OVERDUE)).at(0)?.seconds ?? 0;
  }

  /** Gives the ids that were still staged. In a transaction, call it after `lockInOrder`. */
  async remove(transaction: Queryable, topicId: number, ids: readonly string[]): Promise<string[]> {
    const [row] = await transaction.query<{ ids: string[] }>('SELECT queueti.unstage($1, $2) AS ids', [
      topicId,
      ids,
    ]);
    return row.ids;
  }

  /** Removes what is staged when it starts, in bounded steps, and gives the count. */
  async purge(topic: string, filter: Omit<StagedFilter, 'topic'>): Promise<number> {
    const found = await this.topics.reload(topic);
    if (!found) return 0;
    const { sql, values, order } = await this.whereOf({ ...filter, topic });
    const select = `SELECT id FROM queueti.staged s WHERE ${sql} AND arrival < $${values.length + 1}
      AND topic_id = $${values.length + 2}::integer::numeric ORDER BY ${order} LIMIT ${DISCARD_STEP} FOR UPDATE`;
    const before = await this.nextArrival();
    for (let total = 0; ;) {
      const removed = await this.database.transaction(async (transaction) => {
        const ids = (await transaction.query<{ id: string }>(select, [...values, before, found.id])).map(
          ({ id }) => id,
        );
        const { length: count } = await this.remove(transaction, found.id, ids);
        if (count > 0) await recordChange(transaction, { topic, count });
        return count;
      });
      total += removed;
      if (removed < DISCARD_STEP) return total;
    }
  }

  /** False if it has left staging meanwhile, or waits for something other than a time. */
  async makeDue({ id, topicId, topic }: StagedMessage): Promise<boolean> {
    const rows = await queryRecorded(
      this.database,
      MAKE_DUE,
      [id, topicId, await this.nextArrival()],
      ({ length }) => (length > 0 ? { topic, count: 1 } : null),
    );
    this.events.emit('staged', { dueInMs: 0 });
    return rows.length > 0;
  }

  private async nextArrival(): Promise<number> {
    return (await this.database.query<{ next: number }>(`SELECT nextval('queueti.arrivals') AS next`))[0]
      .next;
  }

  private async count({ topic, ...rest }: StagedFilter, { sql, values }: Where): Promise<number> {
    if (Object.values<unknown>(rest).every((value) => value === undefined)) {
      const counts = await this.counts();
      return topic === undefined ? [...counts.values()].reduce((a, b) => a + b, 0) : (counts.get(topic) ?? 0);
    }
    const text = `SELECT count(*) FROM queueti.staged s WHERE ${sql}`;
    return (await this.database.query<{ count: number }>(text, values))[0].count;
  }

  private read(
    { sql, values, order }: Where,
    { limit, offset = 0, payloadBytes }: MessagePaging,
  ): Promise<{ items: StagedMessage[]; cut: boolean }> {
    const [$limit, $offset, $cut] = [1, 2, 3].map((place) => `$${values.length + place}::integer`);
    // An encrypted payload is cut after it has been opened.
    const length = `least(octet_length(payload), CASE WHEN cipher_key_id IS NULL OR ${$cut} = 0 THEN ${$cut} END)`;
    const text = `
      SELECT ${STAGED_COLUMNS}, fits, octet_length(payload) AS payload_size,
        CASE WHEN fits THEN substr(payload, 1, ${length}) END AS payload,
        coalesce(new_topic, (SELECT name FROM queueti.topics WHERE id = s.topic_id)) AS topic
      FROM (
        SELECT *, row_number() OVER running = 1
          OR sum(${length} + coalesce(octet_length(metadata), 0)) OVER running <= ${LIST_BYTES_MAX} AS fits
        FROM (SELECT * FROM queueti.staged s WHERE ${sql} ORDER BY ${order} LIMIT ${$limit} OFFSET ${$offset}) page
        WINDOW running AS (ROWS UNBOUNDED PRECEDING)) s`;
    return this.replies.read(async () => {
      const rows = await this.database.query<ListedRow>(text, [...values, limit, offset, payloadBytes]);
      const items = rows.filter(({ fits }) => fits).map((row) => this.toMessage(row, payloadBytes));
      return { items, cut: items.length < rows.length };
    });
  }

  private async whereOf({
    id,
    topic,
    partition,
    key,
    transactionId,
    from,
    to,
  }: StagedFilter): Promise<Where> {
    const values: unknown[] = [];
    const conditions = [
      `(s.topic_id = ${NO_TOPIC} OR (SELECT true FROM queueti.topics WHERE id = s.topic_id))`,
    ];
    const add = (field: string, value: unknown, condition: string): void => {
      if (typeof value === 'string') requireStorableText(field, value);
      if (value !== undefined) conditions.push(condition.replaceAll('?', `$${values.push(value)}`));
    };
    const topicId = topic === undefined ? undefined : ((await this.topics.find(topic))?.id ?? -1);
    const named = (id ?? key ?? transactionId) !== undefined;
    add('topic', topicId, named ? 'topic_id + 0 = ?' : 'topic_id = ?');
    const owner = topicIdOfStaged(id);
    add('id', id !== undefined && owner === null ? null : id, 'id = ?');
    if (owner !== null && owner !== NO_TOPIC) add('id', owner, 'topic_id = ?::integer::numeric');
    add('partition', partition, 'partition = ?');
    add('key', key, 'key = ?');
    add('transaction id', transactionId, 'transaction_id = ?');
    add('from', from, 'created_at >= ?');
    add('to', to, 'created_at < ?');
    if (named || topic !== undefined) {
      return {
        sql: conditions.join(' AND '),
        values,
        order: named ? 'due_at, arrival + 0' : 'due_at, arrival',
      };
    }
    return { sql: conditions.join(' AND '), values, order: `due_at AT TIME ZONE 'UTC'` };
  }

  private toMessage(row: ListedRow, payloadBytes: number | undefined): StagedMessage {
    const payload = payloadBytes === 0 ? row.payload : this.cipher.tryToOpen(row.payload, row.cipher_key_id);
    return {
      id: row.id,
      topic: row.topic,
      topicId: row.topic_id,
      partition: row.partition,
      priority: row.priority,
      dueAt: row.deliver_at ?? row.due_at ?? undefined,
      payload: payload?.subarray(0, payloadBytes) ?? Buffer.alloc(0),
      payloadSize: row.cipher_key_id && payload?.length ? payload.length : row.payload_size,
      encrypted: row.cipher_key_id !== null,
      unreadable: payload === null,
      createdAt: row.created_at,
      metadata: row.metadata === null ? undefined : (JSON.parse(row.metadata) as Record<string, string>),
      key: row.key ?? undefined,
      transactionId: row.transaction_id ?? undefined,
      traceId: row.trace_id ?? undefined,
      producer: row.producer ?? undefined,
    };
  }
}

interface Where {
  readonly sql: string;
  readonly values: readonly unknown[];
  readonly order: string;
}
