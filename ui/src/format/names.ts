/** How the API shows the group of consumers that name none. */
export const PLAIN_GROUP = 'default';
export const DEFAULT_PARTITION = 'Default';

const DEAD_LETTER_SUFFIX = '.dlq';

export const isDeadLetterTopic = (topic: string): boolean => topic.endsWith(DEAD_LETTER_SUFFIX);
export const deadLetterTopicOf = (topic: string): string => topic + DEAD_LETTER_SUFFIX;
