import { isUtf8 } from 'node:buffer';
import { isObject } from '../schemas/validation/json-values';
import { PRIORITY_RULE } from '../topics/priorities';
import type { Message, OutgoingMessage } from './client';
import { badInput } from './failure';

/** A message as a line of `consume --json`, which `publish --format envelope` reads back. */
export function toEnvelope(message: Message): object {
  const isText = isUtf8(message.payload);
  return {
    id: message.id,
    topic: message.topic,
    partition: message.partition,
    priority: message.priority || undefined,
    key: message.key,
    transaction_id: message.transactionId,
    payload: message.payload.toString(isText ? 'utf8' : 'base64'),
    payload_encoding: isText ? undefined : 'base64',
    metadata: message.metadata,
    retry_count: message.retryCount,
    created_at: message.createdAt,
  };
}

const KEYS = new Set([
  ...['payload', 'payload_encoding', 'key', 'partition', 'priority', 'transaction_id', 'metadata'],
  ...['id', 'topic', 'retry_count', 'created_at'],
]);

export function fromEnvelope(envelope: unknown): OutgoingMessage {
  if (!isObject(envelope)) throw badInput('an envelope must be an object');
  // A misspelt "partition" would otherwise lose the order without a word.
  const unknown = Object.keys(envelope).find((key) => !KEYS.has(key));
  if (unknown !== undefined) throw badInput(`an envelope has no key ${JSON.stringify(unknown)}`);
  const text = (name: string, value: unknown = envelope[name] ?? undefined): string | undefined => {
    if (value === undefined || typeof value === 'string') return value;
    throw badInput(`${name} must be a string`);
  };
  const [payload, encoding = 'text', metadata] = [
    text('payload'),
    text('payload_encoding'),
    envelope.metadata ?? {},
  ];
  if (!payload) throw badInput('payload is missing or empty');
  if (encoding !== 'text' && encoding !== 'base64') throw badInput('payload_encoding must be text or base64');
  if (encoding === 'base64' && !/^[\w+/-]+={0,2}$/.test(payload)) throw badInput('payload is not base64');
  if (!isObject(metadata)) throw badInput('metadata must be an object');
  for (const [name, value] of Object.entries(metadata)) text(`metadata ${JSON.stringify(name)}`, value);
  const priority = envelope.priority ?? undefined;
  if (priority !== undefined && typeof priority !== 'number') throw badInput(PRIORITY_RULE);
  return {
    payload: encoding === 'base64' ? Buffer.from(payload, 'base64') : payload,
    key: text('key'),
    partition: text('partition'),
    priority,
    transactionId: text('transaction_id'),
    metadata: metadata as Record<string, string>,
  };
}
