import type { TopicDefaults, TopicSettings } from '../../topics/topic.entity';

export const LEASE_SECONDS = 300;
export const RETRY_LIMIT = 3;

/** What sets a topic that Queen's API created apart from the broker's own settings. */
const QUEEN_SETTINGS: TopicSettings = {
  keepComplete: true,
  ttlSeconds: 0,
  leaseSeconds: LEASE_SECONDS,
  maxAttempts: RETRY_LIMIT + 1,
  retryDelayMs: 0,
  setBy: { ttlSeconds: 'queen', leaseSeconds: 'queen', maxAttempts: 'queen', retryDelayMs: 'queen' },
};

/** A queue that a push creates takes its namespace and task from the first two parts of its name. */
export const queenTopicDefaults: TopicDefaults = (name) => {
  const [namespace, task = ''] = name.split('.');
  return { ...QUEEN_SETTINGS, namespace, task };
};
