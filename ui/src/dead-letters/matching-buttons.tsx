import { Button, Group } from '@mantine/core';
import type { ReactNode } from 'react';
import { useAction } from '../api/use-action';
import { deadLetterTopicOf } from '../format/names';
import { useAccess } from '../session/access';
import { askToDiscard, askToRequeue, type Chosen, chooseMatching } from './dead-letter-actions';
import type { DeadLetterFilter } from './dead-letter-filter';

/** Requeue or discard all that match a filter. */
export function MatchingButtons({ filter, inRow }: { filter: DeadLetterFilter; inRow?: boolean }): ReactNode {
  const access = useAccess();
  const choose = useAction({
    run: async (ask: (chosen: Chosen) => void) => ask(await chooseMatching(filter)),
    notifyFailure: true,
  });
  // Across topics, the ones counted (read) and the ones changed (write) have to be the same.
  const allowed = filter.topic
    ? access.may('write', deadLetterTopicOf(filter.topic))
    : access.mayOnEveryTopic('write') && access.mayOnEveryTopic('read');
  if (!allowed) return null;
  const look = inRow ? { size: 'compact-sm', variant: 'subtle' } : { size: 'xs', variant: 'default' };
  return (
    <Group gap={inRow ? 4 : 'xs'} justify="flex-end" wrap="nowrap">
      <Button {...look} onClick={() => choose.mutate(askToRequeue)}>
        {inRow ? 'Requeue' : 'Requeue all'}
      </Button>
      <Button {...look} color="red" onClick={() => choose.mutate(askToDiscard)}>
        {inRow ? 'Discard' : 'Discard all'}
      </Button>
    </Group>
  );
}
