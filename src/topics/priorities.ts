import { BrokerError } from '../broker-error';
import { DEFAULT_PARTITION } from './topic-names';

/** `create_bands.sql` makes a band of the default partition for each. */
export const PRIORITY_MIN = -2;
export const PRIORITY_MAX = 2;

const RANGE = `from ${PRIORITY_MIN} to ${PRIORITY_MAX}`;
export const PRIORITY_RULE = `priority must be a whole number ${RANGE}`;

export function checkPriority({ priority, partition }: { priority?: number; partition?: string }): void {
  if (priority === undefined || priority === 0) return;
  if (!Number.isInteger(priority) || priority < PRIORITY_MIN || priority > PRIORITY_MAX) {
    throw new BrokerError('invalid', PRIORITY_RULE);
  }
  if (partition && partition !== DEFAULT_PARTITION) {
    throw new BrokerError(
      'invalid',
      `priority (${RANGE}) must be 0 with a named partition, which keeps its messages in order`,
    );
  }
}
