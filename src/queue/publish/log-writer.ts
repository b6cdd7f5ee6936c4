import { Injectable } from '@nestjs/common';
import { BrokerError } from '../../broker-error';
import { jsonOf, type Queryable } from '../../database/database';
import { postgresErrorOf } from '../../database/database-errors';
import type { Partition } from '../../topics/partition.entity';
import { TopicGoneError } from '../../topics/topic-gone.error';
import { TopicWakeups } from '../../topics/topic-wakeups';
import { APPEND } from '../joint-statement';
import { byTopic } from '../log/lock-order';
import { messageId, parseMessageId } from '../log/message-id';
import { PolicyDefaults } from '../log/policy-defaults';
import type { Published } from '../queue.types';
import type { AppendJob, LogEntry } from './log-entry';
import { encodePacks, pack, type Packing, type Pending } from './packs';

export interface Written {
  /** For each job, in the order of its entries. A job that failed alone has its error. */
  readonly results: (Published[] | Error)[];
  /** The topics, and whether a cursor was asleep there, so that consumers on other brokers may be waiting. */
  readonly woke: ReadonlyMap<string, boolean>;
}

interface WriteOptions {
  /** Ids and keys mean nothing, and no limit applies. */
  readonly verbatim?: boolean;
  /** They were confirmed in staging, so no depth limit refuses them. */
  readonly accepted?: boolean;
  /** How long to wait for a lock. Only outside a transaction. */
  readonly patienceMs?: number;
}

interface Stored {
  readonly offsets: number[];
  readonly createdAtMs: number[];
  readonly overwrote: boolean[];
  readonly woke: boolean;
}

type Known = [pack: number, place: number, partitionId: number, offset: number, createdAtMs: number];
type Staged = [pack: number, place: number, id: string];
type AppendReply =
  | Stored
  | { readonly known: Known[] }
  | { readonly staged: Staged[] }
  | { readonly missing: number[] }
  | { readonly unsealed: true };

export class TopicFullError extends BrokerError {
  constructor(
    message: string,
    /** The last entries, without which the rest would fit. */
    readonly surplus: ReadonlySet<LogEntry>,
  ) {
    super('topic_full', message, { retryAfterMs: 1000 });
  }
}

const TOPIC_FULL = 'QT001';
// Keeps batch ids apart from the transaction ids that callers choose.
const RESEND_PREFIX = '\u0001';

const GOES_BY_ITS_ID = `
  SELECT queueti.epoch_ms(created_at) AS "createdAtMs" FROM queueti.messages_in($1, $2, queueti.one_offset($3))
  WHERE transaction_id IS NULL`;

/** Runs `append.sql`, once for each topic, so jobs of several need a transaction. It checks and batches nothing. */
@Injectable()
export class LogWriter {
  constructor(
    private readonly defaults: PolicyDefaults,
    private readonly wakeups: TopicWakeups,
  ) {}

  /** Appends exactly these entries. Wake their topics after the commit. */
  async copy(transaction: Queryable, entries: readonly LogEntry[]): Promise<Published[]> {
    return soleResult(await this.append(transaction, [{ entries }], { verbatim: true }));
  }

  async append(
    database: Queryable,
    jobs: readonly AppendJob[],
    options: WriteOptions = {},
  ): Promise<Written> {
    const byJob = jobs.map(pendingOf);
    const pending = byJob.length === 1 ? byJob[0] : ([] as Pending[]).concat(...byJob);
    if (!options.verbatim) await markRepeatedMessageIds(database, pending);

    const woke = new Map<string, boolean>();
    for (const [topicId, items] of byTopic(pending, ({ entry }) => entry.partition.topicId)) {
      // A round that stores nothing gives some entries their results, and the next leaves those out.
      for (let packing: Packing; (packing = pack(items, options.verbatim ?? false)).packs.length > 0;) {
        const reply = await this.send(database, topicId, packing, items, options);
        if ('offsets' in reply) {
          markStored(packing, reply);
          woke.set(packing.partitions[0].topic, reply.woke);
          break;
        }
        if ('known' in reply) markKnown(packing, reply.known);
        else if ('staged' in reply) markStaged(packing, reply.staged);
        else markOutdated(byJob, packing, 'missing' in reply ? reply.missing : undefined);
      }
    }
    return { results: byJob.map(resultsOf), woke };
  }

  /** Call it after the commit. */
  announce({ woke }: Written): void {
    for (const [topic, everywhere] of woke) {
      if (everywhere) this.wakeups.wake(topic);
      else this.wakeups.wakeHere(topic);
    }
  }

  private async send(
    database: Queryable,
    topicId: number,
    { partitions, packs }: Packing,
    items: readonly Pending[],
    { verbatim = false, accepted = false, patienceMs }: WriteOptions,
  ): Promise<AppendReply> {
    const ids = partitions.map(({ id }) => id);
    try {
      const [json] = await database.call(APPEND, [
        topicId,
        this.defaults.json,
        ids,
        encodePacks(packs),
        verbatim,
        patienceMs,
        accepted,
      ]);
      return jsonOf(json) as AppendReply;
    } catch (error) {
      throw asTopicFull(
        error,
        items.filter(({ result }) => !result).map(({ entry }) => entry),
      );
    }
  }
}

/** Any other error comes back as it is. `entries` are those that the statement was to add. */
export function asTopicFull(error: unknown, entries: readonly LogEntry[]): unknown {
  const refusal = postgresErrorOf(error);
  if (refusal?.code !== TOPIC_FULL) return error;
  const message = `topic ${JSON.stringify(entries[0].partition.topic)} is full: ${refusal.message}`;
  return new TopicFullError(message, new Set(entries.slice(-Number(refusal.detail))));
}

/** Of an append of one job. It throws that job's error, which rolls a transaction back. */
export function soleResult({ results: [result] }: Written): Published[] {
  if (result instanceof Error) throw result;
  return result;
}

function pendingOf({ entries, batchId }: AppendJob): Pending[] {
  const id = batchId === undefined ? undefined : RESEND_PREFIX + batchId;
  // Plain entries stay together, so one id finds all of a partition's; others can each go their own way.
  const shared = !id || entries.every(({ key, transactionId }) => (key ?? transactionId ?? null) === null);
  // Ids are looked for across the bands, and each band has its own part of the batch.
  const inBand = ({ priority }: Partition): string | undefined =>
    id && priority !== 0 ? `${id}${RESEND_PREFIX}${priority}` : id;
  return entries.map((entry, index) => ({
    entry,
    resendId: shared ? inBand(entry.partition) : `${id}:${index}`,
    result: undefined,
  }));
}

function resultsOf(items: readonly Pending[]): Published[] | Error {
  const first = items.at(0)?.result;
  return first instanceof Error ? first : items.map(({ result }) => result as Published);
}

/** A message without a transaction id goes by its message id, so that id is a known one too. */
async function markRepeatedMessageIds(database: Queryable, pending: readonly Pending[]): Promise<void> {
  for (const item of pending) {
    const { transactionId, partition } = item.entry;
    const parts = transactionId ? parseMessageId(transactionId) : null;
    if (parts?.partitionId !== partition.id) continue;
    const values = [partition.topicId, partition.id, parts.offset];
    for (const { createdAtMs } of await database.query<{ createdAtMs: number }>(GOES_BY_ITS_ID, values)) {
      const original = resultOf(item, 'duplicate', partition.id, parts.offset, createdAtMs);
      if (original.id === transactionId) item.result = original;
    }
  }
}

function resultOf(
  { entry }: Pending,
  outcome: Published['outcome'],
  partitionId: number,
  offset: number,
  createdAtMs: number,
): Published {
  return { outcome, id: messageId(partitionId, offset, createdAtMs), partition: entry.partition };
}

/** Fails the jobs that went by what this broker remembered: a partition that is gone, or else a topic as not encrypted. */
function markOutdated(byJob: readonly Pending[][], { partitions }: Packing, missingSlots?: number[]): void {
  const missing = new Set(missingSlots?.map((slot) => partitions[slot - 1].id));
  const isOutdated = ({ entry: { partition, cipherKeyId } }: Pending): boolean =>
    missingSlots ? missing.has(partition.id) : partition.topicId === partitions[0].topicId && !cipherKeyId;
  const error = new TopicGoneError();
  for (const items of byJob) if (items.some(isOutdated)) for (const item of items) item.result = error;
}

function markKnown({ packs }: Packing, known: Known[]): void {
  for (const [at, place, partitionId, offset, createdAtMs] of known) {
    const { items, aliases } = packs[at - 1];
    (place > 0 ? [items[place - 1]] : aliases[-place - 1].of).forEach((item, index) => {
      item.result = resultOf(item, 'duplicate', partitionId, offset + index, createdAtMs);
    });
  }
}

function markStaged({ packs }: Packing, staged: Staged[]): void {
  for (const [at, place, id] of staged) {
    const item = packs[at - 1].items[place - 1];
    item.result = { outcome: 'duplicate', id, partition: item.entry.partition };
  }
}

function markStored({ partitions, packs, repeats }: Packing, stored: Stored): void {
  packs.forEach(({ slot, items, replaced }, at) => {
    const { id } = partitions[slot - 1];
    const [offset, createdAtMs, overwrote] = [
      stored.offsets[at],
      stored.createdAtMs[at],
      stored.overwrote[at],
    ];
    if (replaced.length === 0 && !overwrote) {
      items.forEach(
        (item, index) => (item.result = resultOf(item, 'appended', id, offset + index, createdAtMs)),
      );
      return;
    }
    [...replaced, ...items].forEach((item, index) => {
      item.result = resultOf(
        item,
        index === 0 && !overwrote ? 'appended' : 'overwritten',
        id,
        offset,
        createdAtMs,
      );
    });
  });
  for (const [repeat, original] of repeats)
    repeat.result ??= { ...(original.result as Published), outcome: 'duplicate' };
}
