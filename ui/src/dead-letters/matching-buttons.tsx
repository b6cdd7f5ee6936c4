import { Button, Group } from '@mantine/core';
import type { ReactNode } from 'react';
import { deadLetterTopicOf } from '../format/names';
import { useAccess } from '../session/access';
import { askToDiscard, askToRequeue } from './dead-letter-actions';
import type { DeadLetterFilter } from './dead-letter-filter';

/** Requeue or discard all that match a filter. */
export function MatchingButtons({ filter, inRow }: { filter: DeadLetterFilter; inRow?: boolean }): ReactNode {
  const access = useAccess();
  // Across topics, the ones counted (read) and the ones changed (write) have to be the same.
  const allowed = filter.topic
    ? access.may('write', deadLetterTopicOf(filter.topic))
    : access.mayOnEveryTopic('write') && access.mayOnEveryTopic('read');
  if (!allowed) return null;
  const look = inRow ? { size: 'compact-sm', variant: 'subtle' } : { size: 'xs', variant: 'default' };
  return (
    <Group gap={inRow ? 4 : 'xs'} justify="flex-end" wrap="nowrap">
      <Button {...look} onClick={() => askToRequeue(filter)}>
        {inRow ? 'Requeue' : 'Requeue all'}
      </Button>
      <Button {...look} color="red" onClick={() => askToDiscard(filter)}>
        {inRow ? 'Discard' : 'Discard all'}
      </Button>
    </Group>
  );
}
