import { BrokerError } from '../../broker-error';
import type { NewMessage, Published } from '../../queue/queue.types';
import { namedGroup } from '../queue-ti/results.service';
import { nackActionOf, type Refusal, type SettleEntry } from '../queue-ti/settle.service';
import { statusOf } from './grpc-error.filter';
import type {
  AckRequest,
  BatchAckRequest,
  BatchEnqueueResponse,
  BatchSettleResponse,
  EnqueueRequest,
  NackRequest,
  Timestamp,
} from './grpc-messages';

export function toNewMessage(request: EnqueueRequest, batchTopic = ''): NewMessage {
  const { topic, partition, priority, payload, metadata, key, transactionId, delayMs } = request;
  const deliverAt = request.deliverAt ? fromTimestamp(request.deliverAt) : undefined;
  const after = request.after?.map(({ id, index, consumerGroup }) => ({
    id,
    index,
    group: namedGroup(consumerGroup),
  }));
  return {
    topic: topic || batchTopic,
    partition,
    priority,
    payload,
    metadata,
    key,
    transactionId,
    delayMs,
    deliverAt,
    after,
    afterTimeoutMs: request.afterTimeoutMs,
  };
}

export function toBatchEnqueueResponse(published: readonly Published[]): BatchEnqueueResponse {
  const duplicates: number[] = [];
  const ids = published.map(({ id, outcome }, index) => {
    if (outcome === 'duplicate') duplicates.push(index);
    return id;
  });
  return { ids, duplicates };
}

export function toAck({ id, consumerGroup, receipt, result }: AckRequest): SettleEntry {
  return { id, action: 'ack', consumerGroup, receipt, result };
}

export function toAcks({
  ids,
  consumerGroup,
  receipts,
  results,
  ackReceipt,
}: BatchAckRequest): SettleEntry[] {
  if (ackReceipt && ids.length + receipts.length > 0) {
    throw new BrokerError('invalid', 'ack_receipt goes with neither ids nor receipts');
  }
  if (receipts.length > 1 && receipts.length !== ids.length) {
    throw new BrokerError('invalid', 'receipts must have no entry, one, or one for each id');
  }
  if (results.length > 0 && results.length !== ids.length) {
    throw new BrokerError('invalid', 'results must have no entry, or one for each id');
  }
  const step = receipts.length > 1 ? 1 : 0;
  return ids.map((id, index) => ({
    id,
    action: 'ack',
    consumerGroup,
    receipt: receipts.at(index * step),
    result: results[index] || undefined,
  }));
}

export function toNack(request: NackRequest, batchGroup = ''): SettleEntry {
  const { id, consumerGroup, receipt, error, retryAfterMs, defaultRetryAfterMs } = request;
  return {
    id,
    action: nackActionOf(request),
    consumerGroup: consumerGroup || batchGroup,
    receipt,
    error,
    retryAfterMs,
    defaultRetryAfterMs,
  };
}

export function toBatchSettleResponse(refusals: readonly (Refusal | undefined)[]): BatchSettleResponse {
  const failures: BatchSettleResponse['failures'] = [];
  refusals.forEach((refusal, index) => {
    if (refusal) failures.push({ index, code: statusOf(refusal.kind), message: refusal.message });
  });
  return { failures };
}

/** Rounded up, so that nothing is early. */
function fromTimestamp({ seconds, nanos }: Timestamp): Date {
  return new Date(seconds * 1000 + Math.ceil(nanos / 1e6));
}

export function toTimestamp(ms: number): Timestamp {
  const seconds = Math.floor(ms / 1000);
  return { seconds, nanos: (ms - seconds * 1000) * 1e6 };
}
