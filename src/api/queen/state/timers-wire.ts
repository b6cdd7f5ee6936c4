import { randomUUID } from 'node:crypto';
import { isBase64 } from 'class-validator';
import type { Caller } from '../../../auth/caller';
import type { Timer, TimerChange, TimerOutcome } from '../../../queue/staging/timers';
import {
  invalid,
  listOf,
  optionalBoolean,
  optionalInteger,
  optionalText,
  requiredText,
} from '../wire/fields';
import { readOperation } from '../wire/operations';
import type { RawBody } from '../wire/raw-body';

const OPERATIONS_MAX = 1000;
const SCHEDULE = ['queue', 'timerKey', 'txn', 'payload', 'payloadZstd', 'delayMs', 'partition'];
const KEYS_BY_OP = { schedule: SCHEDULE, reschedule: SCHEDULE, cancel: ['queue', 'timerKey', 'txn'] };

export interface TimerOperation extends TimerChange {
  /** A cancel's is only echoed. */
  readonly txn?: string;
}

/** Also checks the grants: whoever may replace a timer may cancel it. `body` is one that kept `payload` raw. */
export function readTimerOperations(
  list: unknown,
  what: string,
  caller: Caller,
  body?: RawBody,
): TimerOperation[] {
  return listOf(list, what, OPERATIONS_MAX).map((entry) => {
    const fields = readOperation(entry, KEYS_BY_OP);
    const topic = requiredText(fields.queue, 'queue');
    caller.require('publish', topic);
    const timer = {
      topic,
      key: requiredText(fields.timerKey, 'timerKey'),
      txn: optionalText(fields.txn, 'txn'),
    };
    if (fields.op === 'cancel') return timer;

    if (optionalBoolean(fields.payloadZstd, 'payloadZstd')) {
      throw invalid('this broker does not support compressed timer payloads (payloadZstd)');
    }
    const payload = body ? body.parsed(fields.payload) : fields.payload;
    if (typeof payload !== 'string' || !isBase64(payload)) throw invalid('payload must be a base64 string');
    const delayMs = optionalInteger(
      fields.delayMs,
      'delayMs',
      Number.MIN_SAFE_INTEGER,
      Number.MAX_SAFE_INTEGER,
    );
    if (delayMs === undefined) throw invalid('delayMs is required');
    const set = {
      payload: Buffer.from(payload, 'base64'),
      partition: optionalText(fields.partition, 'partition'),
      transactionId: timer.txn ?? randomUUID(),
      delayMs,
    };
    return { ...timer, set };
  });
}

export function timerResultView({ topic, key, txn }: TimerOperation, { removed, set }: TimerOutcome): object {
  if (set) return { ok: true, status: removed ? 'rescheduled' : 'scheduled', ...timerView(topic, set) };
  return {
    ok: removed !== undefined,
    status: removed ? 'cancelled' : 'absent',
    queue: topic,
    timerKey: key,
    txn: removed?.transactionId ?? txn ?? null,
  };
}

export function timerView(
  queue: string,
  { id, key, partition, transactionId, dueAt, createdAt }: Timer,
): object {
  return { queue, timerKey: key, partition, txn: transactionId, messageId: id, deliverAt: dueAt, createdAt };
}
