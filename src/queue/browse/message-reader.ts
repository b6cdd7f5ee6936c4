import { Injectable } from '@nestjs/common';
import { Database } from '../../database/database';
import { ReplyMemory } from '../../cluster/memory/reply-memory';
import type { Partition } from '../../topics/partition.entity';
import { PartitionsService } from '../../topics/partitions.service';
import { byTopic } from '../log/lock-order';
import { messageId } from '../log/message-id';
import { PayloadCipher } from '../log/payload-cipher';
import type { StoredRow } from '../log/stored-row';
import type { MessageOrigin } from '../queue.types';
import type { GroupState, GroupStatus, MessageList, MessageStatus, StoredMessage } from './browse.types';

const LIST_BYTES_MAX = 16 * 2 ** 20;

/** Places in the log, as parallel arrays. */
export interface Places {
  readonly topics: readonly number[] | null;
  readonly partitions: readonly number[] | null;
  readonly offsets: readonly number[] | null;
}

interface GroupRow {
  group: string;
  status: GroupStatus;
  attempts: number;
  lastError?: string | null;
  dueAtMs?: number | null;
  receipt?: string | null;
  progress?: string;
}

interface MessageRow extends StoredRow {
  fits: boolean;
  partition_id: number;
  expires_at: Date | null;
  payload_size: number;
  status: MessageStatus;
  groups: GroupRow[] | null;
}

interface DeadLetterRow {
  partition_id: number;
  log_offset: number;
  created_at: Date;
  origin: MessageOrigin;
}

interface ProgressRow {
  at: number;
  receipt: string;
  value: Buffer;
  cipher_key_id: string | null;
}

const PROGRESS = `
  SELECT at::integer, receipt, value, cipher_key_id
  FROM unnest($2::bigint[], $3::bigint[]) WITH ORDINALITY held (partition_id, log_offset, at), LATERAL (
    SELECT * FROM queueti.progress WHERE topic_id = $1 AND partition_id = held.partition_id AND log_offset = held.log_offset OFFSET 0) p`;

interface ReadOptions {
  readonly payloadBytes?: number;
  readonly group?: string;
}

/** Reads messages and their state without consuming them. */
@Injectable()
export class MessageReader {
  constructor(
    private readonly database: Database,
    private readonly partitions: PartitionsService,
    private readonly cipher: PayloadCipher,
    private readonly replies: ReplyMemory,
  ) {}

  /** Leaves out those that have been deleted meanwhile. */
  async read(places: Places, options: ReadOptions): Promise<MessageList> {
    if (!places.offsets?.length) return { items: [], cut: false };
    return this.replies.read(() => this.describe(places, options));
  }

  private async describe(places: Places, options: ReadOptions): Promise<MessageList> {
    const rows = await this.database.query<MessageRow>(
      'SELECT * FROM queueti.describe_messages($1, $2, $3, $4, $5)',
      [places.topics, places.partitions, places.offsets, options.payloadBytes, LIST_BYTES_MAX],
    );
    const fitting = rows.filter(({ fits }) => fits);
    const deadLetters = await this.deadLettersOf(fitting);
    const partitions = await this.partitions.byIds(fitting.map((row) => row.partition_id));
    await this.addProgress(fitting, partitions);
    const items: StoredMessage[] = [];
    for (const row of fitting) {
      const partition = partitions.get(row.partition_id);
      if (partition) items.push(this.toMessage(row, partition, deadLetters.get(idOf(row)) ?? [], options));
    }
    return { items, cut: fitting.length < rows.length };
  }

  private async addProgress(
    rows: readonly MessageRow[],
    partitions: ReadonlyMap<number, Partition>,
  ): Promise<void> {
    const held = rows.filter(({ groups }) => groups?.some(({ status }) => status === 'processing'));
    for (const [topicId, some] of byTopic(held, (row) => partitions.get(row.partition_id)?.topicId ?? 0)) {
      const values = [topicId, some.map((row) => row.partition_id), some.map((row) => row.log_offset)];
      for (const found of await this.database.query<ProgressRow>(PROGRESS, values)) {
        const state = some[found.at - 1].groups?.find(({ receipt }) => receipt === found.receipt);
        if (state?.status !== 'processing') continue;
        state.progress = this.cipher.tryToOpen(found.value, found.cipher_key_id)?.toString();
      }
    }
  }

  private async deadLettersOf(rows: readonly MessageRow[]): Promise<Map<string, DeadLetterRow[]>> {
    const ids = rows.filter(({ groups }) => groups?.some(({ status }) => status === 'complete')).map(idOf);
    const byOriginal = new Map(ids.map((id): [string, DeadLetterRow[]] => [id, []]));
    if (ids.length === 0) return byOriginal;
    const letters = await this.database.query<DeadLetterRow>(
      `SELECT partition_id, last_offset AS log_offset, created_at, origin FROM queueti.packs
       WHERE origin IS NOT NULL AND origin ->> 'originalId' = ANY ($1) AND origin ? 'topic'`,
      [ids],
    );
    for (const letter of letters) byOriginal.get(letter.origin.originalId ?? '')?.push(letter);
    return byOriginal;
  }

  private toMessage(
    row: MessageRow,
    partition: Partition,
    deadLetters: readonly DeadLetterRow[],
    { payloadBytes, group }: ReadOptions,
  ): StoredMessage {
    const groups = (row.groups ?? []).map((state) => toGroupState(state, deadLetters));
    const asked = row.groups?.find((state) => state.group === group)?.status;
    const worst = groups
      .filter((state) => group === undefined || state.group === group)
      .sort((a, b) => b.attempts - a.attempts)
      .at(0);
    const payload = payloadBytes === 0 ? row.payload : this.cipher.tryToOpen(row.payload, row.cipher_key_id);
    return {
      id: idOf(row),
      partition,
      offset: row.log_offset,
      payload: payload?.subarray(0, payloadBytes) ?? Buffer.alloc(0),
      payloadSize: row.cipher_key_id && payload?.length ? payload.length : row.payload_size,
      encrypted: row.cipher_key_id !== null,
      unreadable: payload === null,
      createdAt: row.created_at,
      expiresAt: row.expires_at ?? undefined,
      metadata: row.metadata === null ? undefined : (JSON.parse(row.metadata) as Record<string, string>),
      key: row.key ?? undefined,
      transactionId: row.transaction_id ?? undefined,
      traceId: row.trace_id ?? undefined,
      producer: row.producer ?? undefined,
      origin: row.origin ?? undefined,
      status: asked === undefined || asked === 'skipped' || asked === 'dead_lettered' ? row.status : asked,
      attempts: worst?.attempts ?? 0,
      lastError: worst?.lastError ?? row.origin?.error,
      groups,
    };
  }
}

function idOf(row: Pick<MessageRow, 'partition_id' | 'log_offset' | 'created_at'>): string {
  return messageId(row.partition_id, row.log_offset, row.created_at.getTime());
}

function toGroupState(row: GroupRow, deadLetters: readonly DeadLetterRow[]): GroupState {
  const { group, status, attempts } = row;
  const letter = status === 'complete' && deadLetters.find(({ origin }) => origin.group === group);
  if (letter) {
    const { attempts = 0, error } = letter.origin;
    return { group, status: 'dead_lettered', attempts, lastError: error, deadLetterId: idOf(letter) };
  }
  const dueAt = row.dueAtMs ? new Date(row.dueAtMs) : undefined;
  return {
    group,
    status,
    attempts,
    lastError: row.lastError ?? undefined,
    dueAt,
    receipt: row.receipt ?? undefined,
    progress: row.progress,
  };
}
