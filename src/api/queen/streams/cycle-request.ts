import type { CumulativeAck } from '../../../streams/queries/cycles.service';
import { windowEndOf } from '../../../streams/queries/ripeness';
import type { StateChange } from '../../../streams/queries/state-store';
import { STATE_KEYS_MAX } from '../../../streams/stream-limits';
import {
  type Fields,
  fieldsOf,
  invalid,
  isUuid,
  listOf,
  optionalBoolean,
  optionalInteger,
  optionalText,
  requiredText,
} from '../wire/fields';
import type { RawBody } from '../wire/raw-body';

const EMPTY_OBJECT = Buffer.from('{}');
const ACTION_BY_STATUS = new Map<string, CumulativeAck['action']>([
  ['completed', 'ack'],
  ['success', 'ack'],
  ['failed', 'dead_letter'],
  ['dlq', 'dead_letter'],
]);

export interface CycleAck extends Omit<CumulativeAck, 'holding'> {
  readonly receipt: string;
  readonly count: number;
}

export function requiredUuid(value: unknown, what: string): string {
  const id = requiredText(value, what);
  if (!isUuid(id)) throw invalid(`${what} must be a UUID`);
  return id;
}

export function readStateKey(key: unknown): string {
  return key === '' ? key : requiredText(key, 'a state key');
}

/** From a body that kept `value` raw. */
export function readStateChanges(body: RawBody): StateChange[] {
  return listOf(body.fields.state_ops ?? [], 'state_ops', STATE_KEYS_MAX).map((entry) => {
    const operation = fieldsOf(entry, 'a state operation');
    const key = readStateKey(operation.key);
    if (operation.type === 'delete') return { key, value: null };
    if (operation.type !== 'upsert') throw invalid('the type of a state operation must be upsert or delete');
    const value = body.raw(operation.value) ?? EMPTY_OBJECT;
    return { key, value, ripeAtMs: windowEndOf(value) };
  });
}

export function readCycleAck(fields: Fields): CycleAck | undefined {
  if (fields.ack === undefined || fields.ack === null) return undefined;
  const ack = fieldsOf(fields.ack, 'ack');
  const action = ACTION_BY_STATUS.get(optionalText(ack.status, 'ack.status') ?? 'completed');
  if (!action) throw invalid('ack.status must be completed, success, failed or dlq');
  const failed = action === 'dead_letter';
  return {
    transactionId: requiredText(ack.transactionId, 'ack.transactionId'),
    receipt: requiredText(ack.leaseId, 'ack.leaseId'),
    action,
    error: failed ? (optionalText(ack.error, 'ack.error') ?? 'failed in a stream cycle') : undefined,
    releaseRest: failed || (optionalBoolean(fields.release_lease, 'release_lease') ?? true),
    count: optionalInteger(ack.count, 'ack.count') ?? 1,
  };
}
