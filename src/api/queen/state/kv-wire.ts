import type { Caller } from '../../../auth/caller';
import { KV_OPERATIONS_MAX } from '../../../kv/kv.service';
import type { GateLostError, KeyResult, KvEntry, KvOperation, KvResult } from '../../../kv/kv.types';
import { permitValueOf } from '../../../kv/locks.service';
import {
  type Fields,
  invalid,
  listOf,
  optionalBoolean,
  optionalInteger,
  optionalText,
  requiredText,
} from '../wire/fields';
import { readOperation } from '../wire/operations';
import type { RawBody } from '../wire/raw-body';
import { RawJson } from '../wire/splice';

const PAGE = 100;
const PAGE_MAX = 1000;
const WRITE = ['ns', 'key', 'ttlSeconds', 'forever', 'required'];
const KEYS_BY_OP = {
  get: ['ns', 'key'],
  getMany: ['ns', 'keys'],
  getPrefix: ['ns', 'prefix', 'after', 'limit', 'keysOnly'],
  put: [...WRITE, 'value', 'expect'],
  putIfAbsent: [...WRITE, 'value'],
  incr: [...WRITE, 'delta', 'min', 'max'],
  delete: ['ns', 'key', 'expect', 'required'],
  check: ['ns', 'key', 'expect', 'required'],
};

/** Reads operations from a body that kept `value` raw, and checks the caller's grants on their namespaces. */
export function readKvOperations(body: RawBody, list: unknown, what: string, caller: Caller): KvOperation[] {
  return listOf(list, what, KV_OPERATIONS_MAX).map((entry) => {
    const operation = readKvOperation(body, entry);
    const { op, namespace } = operation;
    // A writer may check, as a refused write would show it as much.
    const reads = op.startsWith('get') || (op === 'check' && !caller.may('write', namespace));
    caller.requireOnNamespace(reads ? 'read' : 'write', namespace);
    return operation;
  });
}

function readKvOperation(body: RawBody, entry: unknown): KvOperation {
  const fields = readOperation(entry, KEYS_BY_OP);
  const { op } = fields;
  const namespace = requiredText(fields.ns, 'ns');
  if (op === 'getMany') {
    const keys = listOf(fields.keys, 'keys', PAGE_MAX).map((key) => requiredText(key, 'a key'));
    return { op, namespace, keys: [...new Set(keys)] };
  }
  if (op === 'getPrefix') {
    return {
      op,
      namespace,
      prefix: requiredText(fields.prefix, 'prefix'),
      after: optionalText(fields.after, 'after'),
      limit: Math.min(PAGE_MAX, optionalInteger(fields.limit, 'limit', 1, Number.MAX_SAFE_INTEGER) ?? PAGE),
      keysOnly: optionalBoolean(fields.keysOnly, 'keysOnly'),
    };
  }
  const key = requiredText(fields.key, 'key');
  if (op === 'get') return { op, namespace, key };

  if (fields.expect === null) throw invalid('expect must not be null: leave it out to write regardless');
  const expect = optionalInteger(fields.expect, 'expect', 0, Number.MAX_SAFE_INTEGER);
  const target = { namespace, key, expect, required: optionalBoolean(fields.required, 'required') };
  if (op === 'check' && expect === undefined) throw invalid('check needs expect');
  if (op === 'check' || op === 'delete') return { op, ...target };

  const ttlSeconds = readExpiry(fields);
  if (op === 'incr') {
    const [delta = 1, min, max] = ['delta', 'min', 'max'].map((name) => optionalNumber(fields[name], name));
    return { op, ...target, ttlSeconds, delta, min, max };
  }
  const value = body.raw(fields.value)?.toString();
  if (value === undefined) throw invalid('value is required');
  return { op: 'put', ...target, ttlSeconds, value, expect: op === 'putIfAbsent' ? 0 : expect };
}

function readExpiry(fields: Fields): number | null {
  const ttlSeconds = optionalInteger(fields.ttlSeconds, 'ttlSeconds', 1);
  const forever = optionalBoolean(fields.forever, 'forever') ?? false;
  if (forever === (ttlSeconds !== undefined)) throw invalid('a write needs one of ttlSeconds and forever');
  return ttlSeconds ?? null;
}

/** A larger one would have been rounded on its way here. */
function optionalNumber(value: unknown, what: string): number | undefined {
  if (value === undefined || value === null) return undefined;
  if (typeof value !== 'number' || Math.abs(value) > Number.MAX_SAFE_INTEGER) {
    throw invalid(`${what} must be a number within ±${Number.MAX_SAFE_INTEGER}`);
  }
  return value;
}

export function kvResultView(operation: KvOperation, result: KvResult, caller: Caller): object {
  if ('entries' in result) {
    const { entries, missing, truncated } = result;
    const rows = entries.map(entryView);
    if (operation.op === 'getMany') return { rows, missing, truncated };
    return { rows, truncated, nextAfter: truncated ? entries.at(-1)?.key : null };
  }
  const { refusal, entry } = result;
  const state = entry ? entryView(entry) : { key: 'key' in operation && operation.key, version: 0 };
  if (operation.op === 'get') return { found: entry !== null, ...state };
  return {
    applied: !refusal,
    reason: refusal ?? undefined,
    ...state,
    value: valueView(operation, result, caller),
  };
}

/** `first` is the index, among the call's results, of its first key/value operation. */
export function lostGateView(
  { index, operation, result }: GateLostError,
  first: number,
  caller: Caller,
): object {
  return {
    success: false,
    reason: 'kv_precondition',
    failedIndex: first + index,
    kvReason: result.refusal,
    version: result.entry?.version ?? 0,
    value: valueView(operation, result, caller),
  };
}

/** Without `read`, a caller sees only the value that it has just written. */
function valueView(
  { op, namespace }: KvOperation,
  { refusal, entry }: KeyResult,
  caller: Caller,
): RawJson | null | undefined {
  if (!entry) return null;
  const wrote = op !== 'check' && !refusal;
  if (wrote || caller.may('read', namespace)) return new RawJson(entry.value ?? 'null');
  // By the owner, a client tells its own renewal from the loss of its lock. A refused acquire names it too.
  const permit = op === 'check' && refusal === 'version' && permitValueOf(namespace, entry);
  return permit ? new RawJson(permit) : undefined;
}

function entryView({ key, value, version, expiresAtMs, updatedAtMs }: KvEntry): object {
  return {
    key,
    value: value === null ? undefined : new RawJson(value),
    version,
    expiresAt: expiresAtMs && new Date(expiresAtMs),
    updatedAt: new Date(updatedAtMs),
  };
}
