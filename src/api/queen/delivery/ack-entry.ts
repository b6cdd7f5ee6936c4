import { normalizeGroupName } from '../../../consumer-groups/group-names';
import type { SettleAction } from '../../../queue/queue.types';
import { type Fields, invalid, optionalText, requiredText } from '../wire/fields';

const ACTION_BY_STATUS = new Map<unknown, SettleAction>([
  ['completed', 'ack'],
  ['success', 'ack'],
  ['failed', 'nack'],
  ['retry', 'release'],
  ['dlq', 'dead_letter'],
]);
const NO_REASON = 'the consumer gave no reason';

export interface AckEntry {
  readonly transactionId: string;
  readonly partitionId: string;
  readonly action: SettleAction;
  readonly receipt?: string;
  /** Undefined when the caller named none. */
  readonly group?: string;
  readonly error?: string;
}

export function readGroup(value: unknown): string | undefined {
  const name = optionalText(value, 'consumerGroup');
  return name === undefined ? undefined : normalizeGroupName(name);
}

export function readAckEntry(fields: Fields, group: string | undefined): AckEntry {
  const action = ACTION_BY_STATUS.get(fields.status ?? 'completed');
  if (!action) throw invalid('status must be completed, failed, retry or dlq');
  return {
    transactionId: requiredText(fields.transactionId, 'transactionId'),
    partitionId: requiredText(fields.partitionId, 'partitionId'),
    action,
    receipt: optionalText(fields.leaseId, 'leaseId'),
    group: readGroup(fields.consumerGroup) ?? group,
    error: action === 'nack' || action === 'dead_letter' ? reasonOf(fields.error) : undefined,
  };
}

/** A failure is recorded whatever the caller gave as its reason. */
function reasonOf(error: unknown): string {
  if (error === undefined || error === null || error === '') return NO_REASON;
  return typeof error === 'string' ? error : JSON.stringify(error);
}
