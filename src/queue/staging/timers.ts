import { Injectable } from '@nestjs/common';
import { BrokerError } from '../../broker-error';
import { Database, type Queryable } from '../../database/database';
import { NameRules } from '../../topics/name-rules';
import { TopicsService } from '../../topics/topics.service';
import { byTopic } from '../log/lock-order';
import { QueueService } from '../queue.service';
import type { NewMessage, Published, TransactionRequest, TransactionResult } from '../queue.types';

export interface TimerChange {
  readonly topic: string;
  readonly key: string;
  /** Absent cancels. A delay that is not positive makes it due at once. */
  readonly set?: Pick<NewMessage, 'payload' | 'partition' | 'transactionId'> & { readonly delayMs: number };
}

export interface Timer {
  readonly id: string;
  readonly key: string;
  readonly partition: string;
  readonly transactionId: string | null;
  readonly dueAt: Date | null;
  readonly createdAt: Date;
}

export interface TimerOutcome {
  /** The timer that the key had, and has no more. */
  readonly removed?: Pick<Timer, 'transactionId'>;
  readonly set?: Timer;
}

const COLUMNS = `id, key, partition, transaction_id AS "transactionId", due_at AS "dueAt", created_at AS "createdAt"`;
const MARK = `
  UPDATE queueti.staged SET is_timer = true WHERE topic_id = $1::integer::numeric AND id = ANY ($2::uuid[]) RETURNING ${COLUMNS}`;
const PAGE = `
  SELECT ${COLUMNS} FROM queueti.staged
  WHERE topic_id = $1::integer::numeric AND topic_id + 0 = $1::integer AND key > $2 AND admitted ORDER BY key LIMIT $3`;

/** A timer is a staged message whose key names it in its whole topic, and only until it is due. */
@Injectable()
export class Timers {
  constructor(
    private readonly database: Database,
    private readonly topics: TopicsService,
    private readonly names: NameRules,
    private readonly queue: QueueService,
  ) {}

  /** Commits a transaction together with changes of timers. */
  async transact(
    request: TransactionRequest,
    changes: readonly TimerChange[],
  ): Promise<TransactionResult & { readonly timers: readonly TimerOutcome[] }> {
    this.check(changes);
    const setting = changes.filter(({ set }) => set);
    const first = request.messages.length;
    let removed = new Map<TimerChange, TimerOutcome['removed']>();
    let marked = new Map<string, Timer>();
    const { settled, published } = await this.queue.transact({
      ...request,
      messages: [...request.messages, ...changes.flatMap(messageOf)],
      alongside: async (transaction) => {
        await request.alongside?.(transaction);
        removed = await remove(transaction, changes);
      },
      afterwards: async (transaction, stored) => {
        marked = await mark(transaction, stored.slice(first));
      },
    });
    const set = new Map(setting.map((change, index) => [change, marked.get(published[first + index].id)]));
    return {
      settled,
      published: published.slice(0, first),
      timers: changes.map((change) => ({ removed: removed.get(change), set: set.get(change) })),
    };
  }

  /** By key. */
  async page(topic: string, after: string, limit: number): Promise<Timer[]> {
    const found = await this.topics.reload(topic);
    return found ? this.database.query<Timer>(PAGE, [found.id, after, limit]) : [];
  }

  private check(changes: readonly TimerChange[]): void {
    for (const { topic, key } of changes) {
      this.names.checkTopic(topic);
      this.names.check('timer key', key);
    }
    if (new Set(changes.map(({ topic, key }) => `${topic}\0${key}`)).size < changes.length) {
      throw new BrokerError('invalid', 'a call may name each timer only once');
    }
  }
}

function messageOf({ topic, key, set }: TimerChange): NewMessage[] {
  if (!set) return [];
  const { delayMs, ...content } = set;
  return [{ topic, key, ...content, ...(delayMs > 0 ? { delayMs } : { deliverAt: new Date(0) }) }];
}

async function remove(
  transaction: Queryable,
  changes: readonly TimerChange[],
): Promise<Map<TimerChange, TimerOutcome['removed']>> {
  const removed = new Map<TimerChange, TimerOutcome['removed']>();
  if (changes.length === 0) return removed;
  const topics = await transaction.query<{ id: number; name: string }>(
    'SELECT id, name FROM queueti.topics WHERE name = ANY ($1) ORDER BY id',
    [changes.map(({ topic }) => topic)],
  );
  for (const { id, name } of topics) {
    const byKey = new Map(
      changes.filter(({ topic }) => topic === name).map((change) => [change.key, change]),
    );
    const rows = await transaction.query<Pick<Timer, 'key' | 'transactionId'>>(
      'SELECT key, transaction_id AS "transactionId" FROM queueti.remove_timers($1, $2)',
      [id, [...byKey.keys()]],
    );
    for (const row of rows) removed.set(byKey.get(row.key) as TimerChange, row);
  }
  return removed;
}

/** Gives the timers by id. */
async function mark(transaction: Queryable, staged: readonly Published[]): Promise<Map<string, Timer>> {
  const timers = new Map<string, Timer>();
  for (const [topicId, ofTopic] of byTopic(staged, ({ partition }) => partition.topicId)) {
    for (const timer of await transaction.query<Timer>(MARK, [topicId, ofTopic.map(({ id }) => id)])) {
      timers.set(timer.id, timer);
    }
  }
  return timers;
}
