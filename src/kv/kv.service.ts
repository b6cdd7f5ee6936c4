import { Injectable } from '@nestjs/common';
import { BrokerError } from '../broker-error';
import { ReplyMemory } from '../cluster/memory/reply-memory';
import { Settings } from '../config/settings';
import { Database, jsonOf, preparedCall, type Queryable } from '../database/database';
import { requireStorableText } from '../database/require-name';
import {
  GateLostError,
  type KeyOperation,
  type KeyResult,
  type KvOperation,
  type KvResult,
  type ListOperation,
  type ListResult,
} from './kv.types';

export const KV_OPERATIONS_MAX = 256;
/** `kv_list.sql` relies on this. */
const KEY_BYTES_MAX = 512;
const NAMESPACE = /^[\w.:-]{1,255}$/;
/** For all of a call's lists together. */
const LIST_BYTES_MAX = 8 * 2 ** 20;
const REAP_STEP = 1000;

const APPLY = preparedCall('kv_apply', 3);
const ANY_EXPIRED = 'SELECT FROM queueti.kv_entries WHERE expires_at <= now() ORDER BY expires_at LIMIT 1';

/** Versioned JSON values with an expiry, by namespace and key. */
@Injectable()
export class KvService {
  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly replies: ReplyMemory,
  ) {}

  one(operation: KeyOperation): Promise<KeyResult>;
  one(operation: ListOperation): Promise<ListResult>;
  async one(operation: KvOperation): Promise<KvResult> {
    // What is refused has written nothing, so it needs no transaction to roll back.
    return (await this.prepare([operation])(this.database))[0];
  }

  /** Runs the operations in order, as one commit. */
  apply(operations: readonly KvOperation[]): Promise<KvResult[]> {
    const run = this.prepare(operations);
    return this.replies.read(() =>
      operations.length > 1 ? this.database.transaction(run) : run(this.database),
    );
  }

  /** Checks the operations, and gives the function that runs them in a transaction. That can throw `GateLostError`. */
  prepare(operations: readonly KvOperation[]): (transaction: Queryable) => Promise<KvResult[]> {
    for (const operation of operations) this.check(operation);
    if (operations.length > KV_OPERATIONS_MAX) {
      throw new BrokerError('too_large', `a call takes at most ${KV_OPERATIONS_MAX} key/value operations`);
    }
    const { kvKeys } = this.settings.limits;
    return async (transaction) => {
      if (operations.length === 0) return [];
      const [json] = await transaction.call(APPLY, [JSON.stringify(operations), kvKeys, LIST_BYTES_MAX]);
      const results = jsonOf(json) as (KvResult | { refusal: 'full' })[];
      const index = results.length - 1;
      const [last, operation] = [results[index], operations[index]];
      if ('refusal' in last && last.refusal === 'full') {
        throw new BrokerError(
          'topic_full',
          `namespace "${operation.namespace}" is at its limit of ${kvKeys} keys (limits.kv_keys)`,
        );
      }
      if ('refusal' in last && last.refusal && 'required' in operation && operation.required) {
        throw new GateLostError(index, operation, last);
      }
      return results as KvResult[];
    };
  }

  async hasExpired(): Promise<boolean> {
    return (await this.database.query(ANY_EXPIRED)).length > 0;
  }

  async deleteExpired(afterStep: () => Promise<void>): Promise<void> {
    for (;;) {
      const [{ count }] = await this.database.query<{ count: number }>(
        'SELECT queueti.kv_reap($1) AS count',
        [REAP_STEP],
      );
      if (count < REAP_STEP / 2) return;
      await afterStep();
    }
  }

  private check(operation: KvOperation): void {
    if (!NAMESPACE.test(operation.namespace)) {
      throw new BrokerError(
        'invalid',
        'a namespace has 1 to 255 ASCII letters, digits, "_", ".", ":" or "-"',
      );
    }
    if (operation.op === 'getMany') for (const key of operation.keys) checkKey('a key', key);
    else if (operation.op === 'getPrefix') checkKey('a prefix', operation.prefix);
    else checkKey('a key', operation.key);

    const { kvValueBytes } = this.settings.limits;
    if (operation.op === 'put' && Buffer.byteLength(operation.value) > kvValueBytes) {
      throw new BrokerError(
        'too_large',
        `a value is larger than ${kvValueBytes} bytes (limits.kv_value_bytes)`,
      );
    }
  }
}

function checkKey(what: string, key: string): void {
  if (key === '' || Buffer.byteLength(key) > KEY_BYTES_MAX) {
    throw new BrokerError('invalid', `${what} must have 1 to ${KEY_BYTES_MAX} bytes`);
  }
  requireStorableText(what, key);
}
