import type { Caller } from '../../../auth/caller';
import type { NewMessage, Published, PublishOptions } from '../../../queue/queue.types';
import type { QueenPushedMessageDto, QueenPushResultDto } from '../delivery/push.dto';
import { queenTopicDefaults } from '../topic-defaults';
import { fieldsOf, listOf, optionalText, requiredText } from './fields';
import type { RawBody } from './raw-body';

const NULL = Buffer.from('null');

/** Reads push items from a body that kept `payload` raw, and checks that the caller may publish them. */
export function readPushItems(body: RawBody, items: unknown, caller: Caller, countMax: number): NewMessage[] {
  const messages: NewMessage[] = [];
  let topic: string | undefined;
  for (const entry of listOf(items, 'items', countMax)) {
    const item = fieldsOf(entry, 'an item');
    if (topic === undefined || item.queue !== topic) {
      topic = requiredText(item.queue, 'queue');
      caller.require('publish', topic);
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
export function pushResult(message: NewMessage, published: Published, index: number): QueenPushResultDto {
  const { outcome, id, partition } = published;
  if (outcome === 'full') {
    return { index, ...pushedMessage(message, published), transaction_id: message.transactionId ?? null };
  }
  const transactionId = message.transactionId ?? id;
  return {
    index,
    status: outcome === 'duplicate' ? 'duplicate' : 'queued',
    message_id: id,
    transaction_id: transactionId,
    partition_id: partition.publicId,
    trace_id: message.traceId ?? null,
    queueName: message.topic,
    id,
    transactionId,
    queue: message.topic,
    partition: partition.name,
  };
}

/** A pushed message as Queen's HTTP reference shows it. */
export function pushedMessage(
  message: NewMessage,
  { outcome, id, partition }: Published,
): QueenPushedMessageDto {
  const { topic: queue, transactionId } = message;
  if (outcome === 'full') {
    const error = `queue "${queue}" is at its maxSize`;
    return {
      transactionId: transactionId ?? null,
      queue,
      partition: partition.name,
      status: 'failed',
      error,
    };
  }
  const status = outcome === 'duplicate' ? 'duplicate' : 'pending';
  return { id, transactionId: transactionId ?? id, queue, partition: partition.name, status };
}
