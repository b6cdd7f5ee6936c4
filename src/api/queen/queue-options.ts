import type { TopicPolicy } from '../../topics/topic-policy';
import type { Topic, TopicSettings } from '../../topics/topic.entity';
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
const LEASE_SECONDS_FOR_ZERO = 60;

export type QueueOptions = typeof DEFAULT_OPTIONS;

/** The options that the caller named. */
export function readOptions(fields: Fields): Partial<QueueOptions> {
  const options: Record<string, number | boolean> = {};
  for (const [name, fallback] of Object.entries(DEFAULT_OPTIONS)) {
    const what = `options.${name}`;
    const value =
      typeof fallback === 'boolean'
        ? optionalBoolean(fields[name], what)
        : optionalInteger(fields[name], what, name === 'priority' ? -INTEGER_MAX : 0, INTEGER_MAX - 1);
    if (value !== undefined) options[name] = value;
  }
  return options;
}

export function withDefaults(named: Partial<QueueOptions>): QueueOptions {
  return { ...DEFAULT_OPTIONS, ...named };
}

/** Replaces every setting that Queen's API has, and leaves the others alone. */
export function settingsOf(named: Partial<QueueOptions>): TopicSettings {
  const options = withDefaults(named);
  const { ttl, deadLetterQueue, dlqAfterMaxRetries, retentionEnabled } = options;
  const deletes = named.retentionEnabled !== false;
  return {
    leaseSeconds: options.leaseTime || LEASE_SECONDS_FOR_ZERO,
    maxAttempts: options.retryLimit + 1,
    // Queen ignores its default of a second, so applications expect an immediate retry.
    retryDelayMs: named.retryDelay ?? 0,
    priority: options.priority,
    maxDepth: options.maxSize,
    delaySeconds: options.delayedProcessing,
    quietSeconds: options.windowBuffer,
    keepComplete: true,
    retentionSeconds: deletes ? options.retentionSeconds : 0,
    completeRetentionSeconds: deletes ? options.completedRetentionSeconds : 0,
    maxWaitSeconds: options.maxWaitTimeSeconds,
    encrypted: options.encryptionEnabled,
    annotations: {
      ttl,
      deadLetterQueue,
      dlqAfterMaxRetries,
      retentionEnabled,
      retryDelay: options.retryDelay,
    },
  };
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
    retentionSeconds: topic.retentionSeconds,
    completedRetentionSeconds: topic.completeRetentionSeconds,
    maxWaitTimeSeconds: topic.maxWaitSeconds,
    encryptionEnabled: topic.encrypted,
  };
}
