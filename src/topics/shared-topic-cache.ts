import type { CacheOptions } from '../cluster/cache';
import type { Topic } from './topic.entity';

/** The entry in Redis has queue-ti's keys for those who read it, and the whole row for us. */
export const SHARED_TOPIC_CACHE: CacheOptions<Topic>['shared'] = {
  keyPrefix: 'cache:topic_config:',
  toJson: (topic) => ({
    Topic: topic.name,
    MaxRetries: topic.maxAttempts,
    MessageTTLSeconds: topic.ttlSeconds,
    MaxDepth: topic.maxDepth,
    Replayable: topic.replayable,
    ReplayWindowSeconds: topic.replayWindowSeconds,
    ThroughputLimit: topic.throughputLimit,
    Row: topic,
  }),
  fromJson: (json) => {
    const { Row: row } = json as { Row: Omit<Topic, 'createdAt'> & { createdAt: string } };
    return { ...row, createdAt: new Date(row.createdAt) };
  },
};
