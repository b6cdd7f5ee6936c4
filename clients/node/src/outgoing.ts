import { isDate } from 'node:util/types';
import type { OutgoingMessage, Payload, PublishOptions } from './client.types';
import { invalid, requireInteger } from './errors';
import { type Known, PUBLISH_OPTIONS, refuseUnknown } from './options';
import type { WireMessage } from './wire';

/** About what a message costs beside its payload and metadata, in memory or on the wire. */
const OVERHEAD_BYTES = 200;
const PARENT_BYTES = 60;
const AFTER_TIMEOUT_MAX_MS = 365 * 86_400_000;

const MESSAGE_KEYS: Known<OutgoingMessage> = { ...PUBLISH_OPTIONS, payload: true };

export function requireTopic(topic: unknown): void {
  if (typeof topic !== 'string' || topic === '') throw invalid('topic must be a non-empty string');
}

export function optionalText(name: string, value: unknown): string | undefined {
  if (typeof value === 'string') return value;
  if (value === undefined || value === null) return undefined;
  throw invalid(`${name} must be a string`);
}

export function toWire(payload: Payload, options: PublishOptions | undefined): WireMessage {
  refuseUnknown('publish()', options, PUBLISH_OPTIONS);
  return convert(payload, options);
}

export function batchToWire(messages: readonly OutgoingMessage[]): WireMessage[] {
  return messages.map((message) => {
    refuseUnknown('a message of publishBatch()', message, MESSAGE_KEYS);
    return convert(message.payload, message);
  });
}

/** Checks the types here, since a value that cannot be encoded would fail a whole batch. */
function convert(payload: Payload, options: PublishOptions | undefined): WireMessage {
  const bytes = typeof payload === 'string' ? Buffer.from(payload) : payload;
  if (!ArrayBuffer.isView(bytes) || bytes.BYTES_PER_ELEMENT !== 1) {
    throw invalid('payload must be a Buffer, a Uint8Array or a string');
  }
  if (options?.afterTimeoutMs !== undefined)
    requireInteger('afterTimeoutMs', options.afterTimeoutMs, 1, AFTER_TIMEOUT_MAX_MS);
  if (bytes.length === 0) throw invalid('payload must not be empty');
  requireInteger('delayMs', options?.delayMs, 0, Number.MAX_SAFE_INTEGER);
  if (options?.delayMs !== undefined && options.deliverAt !== undefined)
    throw invalid('give delayMs or deliverAt, not both');
  requireInteger('priority', options?.priority, -2, 2);
  return {
    topic: undefined,
    payload: bytes,
    metadata: options?.metadata ? copyMetadata(options.metadata) : undefined,
    key: optionalText('key', options?.key),
    partition: optionalText('partition', options?.partition),
    priority: options?.priority,
    transactionId: optionalText('transactionId', options?.transactionId),
    after: options?.after === undefined ? undefined : copyAfter(options.after),
    afterTimeoutMs: options?.afterTimeoutMs,
    delayMs: options?.delayMs,
    deliverAt: options?.deliverAt === undefined ? undefined : toTimestamp(options.deliverAt),
  };
}

function toTimestamp(time: unknown): WireMessage['deliverAt'] {
  const ms = isDate(time) ? time.getTime() : NaN;
  if (Number.isNaN(ms)) throw invalid('deliverAt must be a valid Date');
  const seconds = Math.floor(ms / 1000);
  return { seconds, nanos: (ms - seconds * 1000) * 1e6 };
}

export function sizeOf({ payload, metadata, after }: WireMessage): number {
  let bytes = OVERHEAD_BYTES + payload.length + PARENT_BYTES * (after?.length ?? 0);
  if (metadata) for (const name in metadata) bytes += name.length + metadata[name].length;
  return bytes;
}

function copyMetadata(metadata: unknown): Record<string, string> {
  if (typeof metadata !== 'object' || Array.isArray(metadata)) throw invalid('metadata must be an object');
  const copy: Record<string, unknown> = { ...metadata };
  for (const name in copy) {
    if (typeof copy[name] !== 'string') throw invalid(`metadata ${JSON.stringify(name)} must be a string`);
  }
  return copy as Record<string, string>;
}

function copyAfter(after: unknown): WireMessage['after'] {
  if (!Array.isArray(after)) throw invalid('after must be a list of ids');
  return after.map((entry: unknown) => {
    const parent = (typeof entry === 'string' ? { id: entry } : Object(entry)) as {
      id?: unknown;
      group?: unknown;
    };
    if (typeof parent.id !== 'string') throw invalid('each entry of after must be an id, or have one');
    refuseUnknown('an entry of after', parent, { id: true, group: true });
    return { id: parent.id, consumerGroup: optionalText('group', parent.group) };
  });
}
