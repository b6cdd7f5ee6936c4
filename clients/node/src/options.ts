import { closest, distance } from 'fastest-levenshtein';
import type { AdminOptions, TopicConfigInput } from './admin.types';
import type {
  BatchOptions,
  ClaimOptions,
  ConnectOptions,
  ConsumeOptions,
  ConsumerOptions,
  NackOptions,
  PublishOptions,
  TLSOptions,
} from './client.types';
import { invalid, type QueueTiError } from './errors';

/** The compiler refuses such a list if it lacks one of the type's keys, or has another. */
export type Known<Options> = Readonly<Record<keyof Options, true>>;

export const CONNECT_OPTIONS: Known<ConnectOptions> = {
  adminUrl: true,
  clientName: true,
  insecure: true,
  tls: true,
  token: true,
  tokenRefresher: true,
  auth: true,
  requestTimeoutMs: true,
  retryTimeoutMs: true,
  maxPendingBytes: true,
  onError: true,
};

export const TLS_OPTIONS: Known<TLSOptions> = {
  rootCerts: true,
  privateKey: true,
  certChain: true,
  serverNameOverride: true,
};

export const AUTH_OPTIONS: Known<Required<ConnectOptions>['auth']> = { token: true, refreshToken: true };

export const ADMIN_OPTIONS: Known<AdminOptions> = { token: true, tokenRefresher: true, timeoutMs: true };

export const PUBLISH_OPTIONS: Known<PublishOptions> = {
  metadata: true,
  key: true,
  partition: true,
  priority: true,
  transactionId: true,
  delayMs: true,
  deliverAt: true,
  after: true,
  afterTimeoutMs: true,
};

export const NACK_OPTIONS: Known<NackOptions> = { retryAfterMs: true, deadLetter: true };

const CLAIM_OPTIONS: Known<ClaimOptions> = {
  consumerGroup: true,
  visibilityTimeoutSeconds: true,
  visibilityTimeout: true,
  partition: true,
};

export const CONSUME_OPTIONS: Known<ConsumeOptions> = { signal: true };

export const BATCH_OPTIONS: Known<BatchOptions> = { ...CLAIM_OPTIONS, batchSize: true };

export const CONSUMER_OPTIONS: Known<ConsumerOptions> = {
  ...CLAIM_OPTIONS,
  ...CONSUME_OPTIONS,
  concurrency: true,
  prefetch: true,
  timeoutMs: true,
  limit: true,
  stopWhenEmpty: true,
};

export const TOPIC_SETTINGS: Known<TopicConfigInput> = {
  max_retries: true,
  message_ttl_seconds: true,
  max_depth: true,
  replayable: true,
  replay_window_seconds: true,
  throughput_limit: true,
  retry_delay_ms: true,
  retry_delay_max_ms: true,
  visibility_timeout_seconds: true,
  partition_concurrency: true,
  result_ttl_seconds: true,
};

const SETTLE_ADVICE = {
  ack: 'ack() takes only the option "result"; for a retry or a dead letter, use nack(reason, options)',
  nack: 'nack() takes its options after the reason: nack(reason, { retryAfterMs }) or nack(reason, { deadLetter })',
  release: 'release() takes no options: throw new RetryAfter(ms) to wait, or use nack(reason, options)',
};

/** An option that was ignored would silently give something other than what its caller asked for. */
export function refuseUnknown(place: string, options: unknown, known: Readonly<Record<string, true>>): void {
  if (options === undefined || options === null) return;
  if (typeof options !== 'object' || Array.isArray(options)) {
    throw invalid(`the options of ${place} must be an object`);
  }
  if (options instanceof AbortSignal) throw invalid(`${place} takes a signal as { signal }`);
  for (const name in options) {
    if (Object.hasOwn(known, name)) continue;
    const nearest = nearestOf(name, Object.keys(known));
    throw invalid(
      `unknown option ${JSON.stringify(name)} in ${place}; the nearest known one is "${nearest}"`,
    );
  }
}

/** For a call that takes no options. What else a callback is given, such as an index or an event, passes. */
export function refuseOptions(place: string, argument: unknown, advice = 'leave them out'): void {
  if (optionNamesOf(argument).length > 0) throw invalid(`${place} takes no options: ${advice}`);
}

/**
 * As callbacks, these three are handed any result or caught value. So an object counts as options
 * only if it holds nothing but a reason and names that are, or nearly are, options of a settlement.
 */
export function settleRefusal(
  action: keyof typeof SETTLE_ADVICE,
  argument: unknown,
): QueueTiError | undefined {
  const names = optionNamesOf(argument).filter((name) => name !== 'reason');
  if (names.every((name) => name === 'result')) return undefined;
  const meant = [...Object.keys(NACK_OPTIONS), 'delayMs', ...(action === 'ack' ? ['result'] : [])];
  const isMeant = (name: string): boolean =>
    meant.some((each) => distance(each.toLowerCase(), name.toLowerCase()) <= 2);
  return names.every(isMeant) ? invalid(SETTLE_ADVICE[action]) : undefined;
}

/** None unless it is a plain object, of whichever realm. */
function optionNamesOf(value: unknown): string[] {
  if (typeof value !== 'object' || value === null) return [];
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null ? Object.keys(value) : [];
}

/** By edit distance alone, `group` would be nearer to `limit` than to `consumerGroup`. */
function nearestOf(name: string, known: string[]): string {
  const part = name.toLowerCase();
  const related = known.filter(
    (each) => each.toLowerCase().includes(part) || part.includes(each.toLowerCase()),
  );
  return closest(name, related.length > 0 ? related : known);
}
