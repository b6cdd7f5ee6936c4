import type { Settings } from '../config/settings';
import { isDeadLetterTopic } from './topic-names';
import type { Topic } from './topic.entity';

/** The settings in force on a topic. */
export interface TopicPolicy {
  /** 0 is no limit. */
  readonly maxAttempts: number;
  /** Otherwise a message that is out of attempts is parked as failed. */
  readonly deadLetters: boolean;
  /** 0 is never. */
  readonly ttlMs: number;
  readonly leaseMs: number;
  readonly retryDelayMs: number;
  readonly retryDelayMaxMs: number;
}

export function topicPolicy(topic: Topic, defaults: Settings['queue']): TopicPolicy {
  const { maxRetries, dlqThreshold } = defaults;
  const reachesThreshold = dlqThreshold > 0 && (maxRetries === 0 || dlqThreshold <= maxRetries);
  const holdsDeadLetters = isDeadLetterTopic(topic.name);
  const defaultTtlMs = holdsDeadLetters ? 0 : defaults.messageTtlMs;
  return {
    maxAttempts: topic.maxAttempts ?? (reachesThreshold ? dlqThreshold : maxRetries),
    deadLetters: !holdsDeadLetters && (topic.maxAttempts !== null || reachesThreshold),
    ttlMs: topic.ttlSeconds === null ? defaultTtlMs : topic.ttlSeconds * 1000,
    leaseMs: topic.leaseSeconds ? topic.leaseSeconds * 1000 : defaults.visibilityTimeoutMs,
    retryDelayMs: topic.retryDelayMs ?? defaults.retryDelayMs,
    // A topic's own delay is fixed unless it has its own cap too.
    retryDelayMaxMs: topic.retryDelayMaxMs ?? topic.retryDelayMs ?? defaults.retryDelayMaxMs,
  };
}
