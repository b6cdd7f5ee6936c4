import type { Caller } from '../../../auth/caller';
import type { NewMessage, Published, PublishOptions } from '../../../queue/queue.types';
import { queenTopicDefaults } from '../topic-defaults';
import { fieldsOf, listOf, optionalText, requiredText } from './fields';
import type { RawBody } from './raw-body';

const NULL = Buffer.from('null');

/** Reads push items from a body that kept `payload` raw, and checks that the caller may write them. */
export function readPushItems(body: RawBody, items: unknown, caller: Caller, countMax: number): NewMessage[] {
  const messages: NewMessage[] = [];
  let topic: string | undefined;
  for (const entry of listOf(items, 'items', countMax)) {
    const item = fieldsOf(entry, 'an item');
    if (topic === undefined || item.queue !== topic) {
      topic = requiredText(item.queue, 'queue');
      caller.require('write', topic);
    }
    messages.push({
      topic,
      partition: optionalText(item.partition, 'partition'),
      payload: body.raw(item.payload) ?? NULL,
      transactionId: optionalText(item.transactionId, 'transactionId'),
      traceId: optionalText(item.traceId, 'traceId'),
    });
  }
  return messages;
}

export function pushOptions(caller: Caller): PublishOptions {
  return { topicDefaults: queenTopicDefaults, producer: caller.user?.username };
}

/** One element of the array that Queen's clients expect from a push. */
export function pushResult(
  message: NewMessage,
  { outcome, id, partition }: Published,
  index: number,
): object {
  const queue = message.topic;
  if (outcome === 'full') {
    const error = `queue "${queue}" is at its maxSize`;
    const transactionId = message.transactionId ?? null;
    return { index, status: 'failed', error, transaction_id: transactionId, transactionId, queue };
  }
  const transactionId = message.transactionId ?? id;
  return {
    index,
    status: outcome === 'duplicate' ? 'duplicate' : 'queued',
    message_id: id,
    transaction_id: transactionId,
    partition_id: partition.publicId,
    trace_id: message.traceId ?? null,
    queueName: queue,
    id,
    transactionId,
    queue,
    partition: partition.name,
  };
}
