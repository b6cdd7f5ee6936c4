import type { Request } from 'express';
import { callerOf } from '../../../auth/caller';
import type { Settings } from '../../../config/settings';
import type { GroupStart } from '../../../consumer-groups/consumer-group.entity';
import { normalizeGroupName } from '../../../consumer-groups/group-names';
import type { ClaimRequest } from '../../../queue/queue.types';
import { consumerOfRequest } from '../../consumer-of';
import type { QueryDescriptions } from '../queen-controller.decorator';
import { type Fields, invalid, optionalName } from '../wire/fields';
import { queryFlag, queryInteger, queryText, queryTime } from '../wire/query';

const REPLY_BYTES_MAX = 16 * 1024 * 1024;
const WAIT_MS_MAX = 10 * 60_000;

export const POP_QUERY: QueryDescriptions = {
  batch: ['integer', 'The most messages to return; 1 by default'],
  wait: ['boolean', 'Hold the request until there is a message'],
  timeout: ['integer', 'How long to hold it, in milliseconds; 30000 by default'],
  consumerGroup: ['string', 'Absent means queue mode'],
  autoAck: ['boolean', 'Ack before answering: at most once'],
  partitions: ['integer', 'The most partitions to lease; 1 by default'],
  subscriptionMode: ['string', 'Where a new group starts: all or new'],
  subscriptionFrom: ['string', 'Or the time from which it starts: ISO 8601, or now'],
  namespace: ['string', 'Selects queues. Clients also send it beside a queue, where it has no effect'],
  task: ['string', 'Likewise. Both are matched exactly'],
};

/** A claim, except for where it is to be made. */
export type PopRequest = Omit<ClaimRequest, 'topic' | 'partition' | 'signal'> & {
  readonly createGroup: GroupStart;
  readonly waitMs: number;
};

export function readPopRequest(request: Request, { limits, queen }: Settings): PopRequest {
  const { query } = request;
  const name = optionalName(queryText(query, 'consumerGroup'), 'consumerGroup', limits.nameLength);
  const group = normalizeGroupName(name ?? '');
  const start: GroupStart =
    group === '' ? { mode: 'oldest' } : readStart(query, queen.defaultSubscriptionMode);
  return {
    group,
    createGroup: { ...start, by: callerOf(request) },
    consumer: consumerOfRequest(request, 'queen'),
    count: queryInteger(query, 'batch', 1, 1, limits.popMessages),
    partitionsMax: queryInteger(query, 'partitions', 1, 1, limits.popMessages),
    bytesMax: REPLY_BYTES_MAX,
    exclusive: true,
    lapseCosts: false,
    autoAck: queryFlag(query, 'autoAck'),
    waitMs: queryFlag(query, 'wait') ? queryInteger(query, 'timeout', 30_000, 0, WAIT_MS_MAX) : 0,
  };
}

function readStart(query: Fields, defaultMode: string): GroupStart {
  if (queryText(query, 'subscriptionFrom') === 'now') return { mode: 'new' };
  const at = queryTime(query, 'subscriptionFrom');
  if (at) return { mode: 'time', at };
  const mode = queryText(query, 'subscriptionMode') ?? defaultMode;
  if (mode === 'new' || mode === 'new-only') return { mode: 'new' };
  if (mode === 'all' || mode === 'from_beginning') return { mode: 'oldest' };
  throw invalid('subscriptionMode must be all or new');
}
