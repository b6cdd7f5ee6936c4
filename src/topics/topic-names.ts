export const DEFAULT_PARTITION = 'Default';

const DEAD_LETTER_SUFFIX = '.dlq';

export function isDeadLetterTopic(topic: string): boolean {
  return topic.endsWith(DEAD_LETTER_SUFFIX);
}

export function deadLetterTopicOf(topic: string): string {
  return topic + DEAD_LETTER_SUFFIX;
}

/** The topic itself, unless it is a dead-letter topic. */
export function sourceTopicOf(topic: string): string {
  return isDeadLetterTopic(topic) ? topic.slice(0, -DEAD_LETTER_SUFFIX.length) : topic;
}
