import type { IncomingMessage } from 'node:http';
import type { Settings } from '../../../config/settings';
import type { NewMessage } from '../../../queue/queue.types';
import type { Fields } from './fields';

/**
 * On four routes Queen's clients and its HTTP reference expect replies of different JSON types. Each
 * function here says whether to send the clients' form, which it does whenever the caller could be one.
 */
type Setting = Settings['queen']['replies'];

const UUID_V4 = /^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/i;
const CLIENT_AGENT = /^(python-httpx\/|node$|undici$)/;

export function pushWantsClientForm(
  setting: Setting,
  body: Fields,
  messages: readonly NewMessage[],
): boolean {
  if (setting !== 'auto') return setting === 'client';
  if ((body.bufferMs ?? body.bufferMax ?? null) !== null) return false;
  return messages.every(
    ({ partition, transactionId, traceId }) =>
      partition !== undefined && transactionId !== undefined && (!traceId || UUID_V4.test(traceId)),
  );
}

export function batchAckWantsClientForm(setting: Setting, body: Fields, entries: readonly Fields[]): boolean {
  if (setting !== 'auto') return setting === 'client';
  return body.consumerGroup !== undefined && entries.every((entry) => entry.error !== undefined);
}

/** For the group list and a queue's status, which have no body to go by. */
export function getWantsClientForm(setting: Setting, request: IncomingMessage): boolean {
  if (setting !== 'auto') return setting === 'client';
  return CLIENT_AGENT.test(request.headers['user-agent'] ?? '');
}
