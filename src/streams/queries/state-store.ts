import { Injectable } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { Database, type Queryable } from '../../database/database';
import { BrokerError } from '../../broker-error';
import { PayloadCipher } from '../../queue/log/payload-cipher';
import type { Topic } from '../../topics/topic.entity';
import { STATE_KEY_BYTES_MAX, STATE_KEYS_MAX } from '../stream-limits';
import type { StreamState } from './stream-state.entity';

export interface StateScope {
  readonly queryId: string;
  readonly partitionPublicId: string;
}

/** Every given condition must hold. */
export interface StateFilter {
  readonly keys?: readonly string[];
  readonly keyPrefix?: string;
  readonly ripeByMs?: number;
}

export type StateEntry = Pick<StreamState, 'key' | 'value' | 'updatedAt'>;

export interface StateChange {
  readonly key: string;
  /** Null deletes the key. */
  readonly value: Buffer | null;
  readonly ripeAtMs?: number;
}

const LOCK = `
  SELECT pg_advisory_xact_lock(hashtextextended($1::uuid::text || $2::uuid::text, 0)),
    EXISTS (SELECT FROM queueti.stream_queries WHERE id = $1::uuid FOR KEY SHARE) AS registered`;

const READ = `
  SELECT key, value, cipher_key_id AS "cipherKeyId", updated_at AS "updatedAt" FROM queueti.stream_state
  WHERE query_id = $1 AND partition_public_id = $2 AND ($3::text[] IS NULL OR key = ANY ($3))
    AND starts_with(key, $4) AND ($5::float8 IS NULL OR ripe_at_ms <= $5)
  ORDER BY key`;

const DELETE = `
  DELETE FROM queueti.stream_state WHERE query_id = $1 AND partition_public_id = $2 AND key = ANY ($3::text[])
  RETURNING key`;

const UPSERT = `
  INSERT INTO queueti.stream_state
    (query_id, partition_public_id, key, topic_id, value, cipher_key_id, ripe_at_ms, updated_at)
  SELECT $1, $2, key, (SELECT id FROM queueti.topics WHERE id = $3 FOR KEY SHARE), value, cipher_key_id, ripe_at_ms, now()
  FROM unnest($4::text[], $5::bytea[], $6::text[], $7::float8[]) given (key, value, cipher_key_id, ripe_at_ms)
  ON CONFLICT (query_id, partition_public_id, key) DO UPDATE
  SET value = excluded.value, cipher_key_id = excluded.cipher_key_id, ripe_at_ms = excluded.ripe_at_ms,
    updated_at = excluded.updated_at`;

const SIZE = `
  SELECT count(*) AS keys, sum(octet_length(key) + octet_length(value)) AS bytes
  FROM queueti.stream_state WHERE query_id = $1 AND partition_public_id = $2`;

/** The keys and values of a query in one partition. Values are bytes, encrypted if their topic is. */
@Injectable()
export class StateStore {
  constructor(
    private readonly database: Database,
    private readonly cipher: PayloadCipher,
    private readonly settings: Settings,
  ) {}

  /** In the order of the keys' bytes. */
  async read(
    { queryId, partitionPublicId }: StateScope,
    { keys, keyPrefix = '', ripeByMs }: StateFilter,
    database: Queryable = this.database,
  ): Promise<StateEntry[]> {
    const rows = await database.query<StreamState>(READ, [
      queryId,
      partitionPublicId,
      keys,
      keyPrefix,
      ripeByMs,
    ]);
    return rows.map(({ key, value, cipherKeyId, updatedAt }) => ({
      key,
      value: this.cipher.open(value, cipherKeyId),
      updatedAt,
    }));
  }

  /** Waits for any other transaction in the scope to end. Says whether the query is still registered. */
  async lock(transaction: Queryable, { queryId, partitionPublicId }: StateScope): Promise<boolean> {
    return (await transaction.query<{ registered: boolean }>(LOCK, [queryId, partitionPublicId]))[0]
      .registered;
  }

  /** Applies changes in order, under the scope's lock. Says whether every deleted key was there. */
  async apply(
    transaction: Queryable,
    { queryId, partitionPublicId }: StateScope,
    topic: Topic | null,
    changes: readonly StateChange[],
  ): Promise<{ deletesHit: boolean }> {
    const scope = [queryId, partitionPublicId];
    const { deleted, expected, written } = netEffect(changes);

    const gone =
      deleted.length === 0 ? [] : await transaction.query<{ key: string }>(DELETE, [...scope, deleted]);
    for (const { key } of gone) expected.delete(key);

    if (written.length > 0) {
      const stored = written.map(({ value }) =>
        topic?.encrypted ? this.cipher.seal(value) : { payload: value, cipherKeyId: null },
      );
      await transaction.query(UPSERT, [
        ...scope,
        topic?.id,
        written.map(({ key }) => key),
        stored.map(({ payload }) => payload),
        stored.map(({ cipherKeyId }) => cipherKeyId),
        written.map(({ ripeAtMs }) => ripeAtMs),
      ]);
      await this.requireReadable(transaction, scope);
    }
    return { deletesHit: expected.size === 0 };
  }

  /** A scope is read whole, so it has to fit into one reply. */
  private async requireReadable(transaction: Queryable, scope: string[]): Promise<void> {
    const bytesMax = this.settings.limits.httpBodyBytes;
    const [{ keys, bytes }] = await transaction.query<{ keys: number; bytes: number }>(SIZE, scope);
    if (keys > STATE_KEYS_MAX || bytes > bytesMax) {
      throw new BrokerError(
        'too_large',
        `a query's state in one partition is limited to ${STATE_KEYS_MAX} keys and ${bytesMax} bytes`,
      );
    }
  }
}

export function queryNotRegistered(queryId: string): BrokerError {
  return new BrokerError('not_found', `query ${queryId} is not registered`);
}

interface NetEffect {
  readonly deleted: string[];
  /** Keys that are deleted before any change writes them. */
  readonly expected: Set<string>;
  /** To follow the deletes. */
  readonly written: (StateChange & { readonly value: Buffer })[];
}

function netEffect(changes: readonly StateChange[]): NetEffect {
  const last = new Map<string, StateChange>();
  const expected = new Set<string>();
  const deleted: string[] = [];
  for (const change of changes) {
    if (Buffer.byteLength(change.key) > STATE_KEY_BYTES_MAX) {
      throw new BrokerError('invalid', `a state key is longer than ${STATE_KEY_BYTES_MAX} bytes`);
    }
    if (!change.value) deleted.push(change.key);
    if (!change.value && !last.has(change.key)) expected.add(change.key);
    last.set(change.key, change);
  }
  const written = [...last.values()].flatMap(({ value, ...change }) => (value ? [{ ...change, value }] : []));
  return { deleted, expected, written };
}
