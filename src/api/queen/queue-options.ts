import type { TopicPolicy } from '../../topics/topic-policy';
import type { Topic, TopicChange, TopicSettings } from '../../topics/topic.entity';
import { changeBy } from '../setting-owners';
import { LEASE_SECONDS, RETRY_LIMIT } from './topic-defaults';
import { type Fields, INTEGER_MAX, optionalBoolean, optionalInteger } from './wire/fields';

const DEFAULT_OPTIONS = {
  leaseTime: LEASE_SECONDS,
  retryLimit: RETRY_LIMIT,
  retryDelay: 1000,
  priority: 0,
  maxSize: 0,
  ttl: 3600,
  deadLetterQueue: false,
  dlqAfterMaxRetries: false,
  delayedProcessing: 0,
  windowBuffer: 0,
  retentionEnabled: false,
  retentionSeconds: 0,
  completedRetentionSeconds: 0,
  maxWaitTimeSeconds: 0,
  encryptionEnabled: false,
};
const MINIMUMS: Partial<Record<string, number>> = { priority: -INTEGER_MAX, retryLimit: -1 };
const LEASE_SECONDS_FOR_ZERO = 60;

export type QueueOptions = typeof DEFAULT_OPTIONS;

/** The options that the caller named. */
export function readOptions(given: Fields): Partial<QueueOptions> {
  const fields: Fields = { ...given, maxSize: given.maxSize ?? given.maxQueueSize };
  const options: Record<string, number | boolean> = {};
  for (const [name, fallback] of Object.entries(DEFAULT_OPTIONS)) {
    const what = `options.${name}`;
    const value =
      typeof fallback === 'boolean'
        ? optionalBoolean(fields[name], what)
        : optionalInteger(fields[name], what, MINIMUMS[name] ?? 0, INTEGER_MAX - 1);
    if (value !== undefined) options[name] = value;
  }
  return options;
}

export function withDefaults(named: Partial<QueueOptions>): QueueOptions {
  return { ...DEFAULT_OPTIONS, ...named };
}

/** Replaces the options that Queen's API set. Those that REST set, and encryption, change only if named. */
export function changeOf(named: Partial<QueueOptions>, more: TopicSettings): TopicChange {
  const options = withDefaults(named);
  const { ttl, deadLetterQueue, dlqAfterMaxRetries, retentionEnabled, retryDelay } = options;
  const deletes = named.retentionEnabled !== false;
  const settings: TopicSettings = {
    ...more,
    leaseSeconds: named.leaseTime === 0 ? LEASE_SECONDS_FOR_ZERO : named.leaseTime,
    maxAttempts: named.retryLimit === undefined ? undefined : named.retryLimit + 1,
    retryDelayMs: named.retryDelay,
    maxDepth: named.maxSize,
    encrypted: named.encryptionEnabled,
    keepComplete: named.completedRetentionSeconds === undefined ? undefined : true,
    priority: options.priority,
    delaySeconds: options.delayedProcessing,
    quietSeconds: options.windowBuffer,
    retentionSeconds: deletes ? options.retentionSeconds : 0,
    completeRetentionSeconds: deletes ? options.completedRetentionSeconds : 0,
    maxWaitSeconds: options.maxWaitTimeSeconds,
    annotations: { ttl, deadLetterQueue, dlqAfterMaxRetries, retentionEnabled, retryDelay },
  };
  return changeBy('queen', settings, {
    leaseSeconds: LEASE_SECONDS,
    maxAttempts: RETRY_LIMIT + 1,
    // Queen ignores its default of a second, so applications expect an immediate retry.
    // policy_of.sql tells this 0 from a named one by the annotation.
    retryDelayMs: 0,
    maxDepth: 0,
  });
}

/** A topic's settings in Queen's terms, whichever API set them. A `retryLimit` of -1 is no limit. */
export function optionsOf(topic: Topic, policy: TopicPolicy): QueueOptions {
  const echoed = withDefaults(topic.annotations);
  return {
    ...echoed,
    leaseTime: Math.ceil(policy.leaseMs / 1000),
    retryLimit: policy.maxAttempts - 1,
    retryDelay: policy.retryDelayMs || echoed.retryDelay,
    priority: topic.priority,
    maxSize: topic.maxDepth ?? 0,
    delayedProcessing: topic.delaySeconds,
    windowBuffer: topic.quietSeconds,
    retentionEnabled: echoed.retentionEnabled || topic.retentionSeconds + topic.completeRetentionSeconds > 0,
    retentionSeconds: topic.retentionSeconds,
    completedRetentionSeconds: topic.completeRetentionSeconds,
    maxWaitTimeSeconds: topic.maxWaitSeconds,
    encryptionEnabled: topic.encrypted,
  };
}
