import { Button, Checkbox, Stack } from '@mantine/core';
import { Trash2 } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { api, dataOf } from '../api/client';
import type { MessageFilter } from '../api/types';
import { useAction } from '../api/use-action';
import { countMessages, useCount } from '../api/use-count';
import { Consequence } from '../components/consequence';
import { closeDialog, DialogForm, openDialog } from '../components/dialogs';
import { STATUSES, UNFINISHED } from '../components/status';
import { formatCount, plural } from '../format/numbers';
import { describeNarrowing, narrowingOf } from '../messages/describe-filter';
import { useAccess } from '../session/access';

interface PurgeProps {
  topic: string;
  /** Of the list on show. Only what it matches is purged. */
  filter?: MessageFilter;
}

export function PurgeButton({ topic, filter }: PurgeProps): ReactNode {
  if (!useAccess().may('admin', topic)) return null;
  return (
    <Button
      variant="default"
      leftSection={<Trash2 size={16} />}
      onClick={() => openDialog(`Purge ${topic}`, <PurgeForm topic={topic} filter={filter} />)}
    >
      Purge
    </Button>
  );
}

function PurgeForm({ topic, filter = {} }: PurgeProps): ReactNode {
  const narrowing = narrowingOf(filter);
  // A scheduled message is in no group yet.
  const choices = narrowing.group ? UNFINISHED : [...UNFINISHED, 'scheduled' as const];
  const count = useCount(null, () =>
    Promise.all(
      choices.map(async (status) => ({
        status,
        messages: await countMessages({ ...narrowing, topic, status }),
      })),
    ),
  );
  const [checked, setChecked] = useState<string[]>(filter.status ? [filter.status] : []);
  const statuses = choices.filter((status) => checked.includes(status));
  const purge = useAction({
    run: () =>
      dataOf(
        api.POST('/api/topics/{topic}/purge', {
          params: { path: { topic } },
          body: { ...narrowing, statuses },
        }),
      ),
    done: ({ deleted }) => `Deleted ${plural(deleted, 'message')}.`,
    onDone: closeDialog,
  });
  const totalOf = (wanted: string[]): number =>
    (count.data ?? []).reduce(
      (sum, { status, messages }) => sum + (wanted.includes(status) ? messages : 0),
      0,
    );
  return (
    <DialogForm
      action={purge}
      onSubmit={purge.mutate}
      submitLabel="Delete messages"
      danger
      disabled={totalOf(statuses) === 0}
    >
      <Checkbox.Group
        label={`Delete the messages that are${narrowing.group ? `, in ${narrowing.group},` : ''}`}
        value={checked}
        onChange={setChecked}
      >
        <Stack gap="xs" mt="xs">
          {choices.map((status) => (
            <Checkbox
              key={status}
              value={status}
              label={`${STATUSES[status].label}${count.data ? ` (${formatCount(totalOf([status]))})` : ''}`}
            />
          ))}
        </Stack>
      </Checkbox.Group>
      <Consequence count={count} color="red">
        {() => (
          <>
            This deletes <b>{plural(totalOf(statuses), 'message')}</b> of <b>{topic}</b>
            {describeNarrowing(narrowing)}, for all groups. It cannot be undone.
          </>
        )}
      </Consequence>
    </DialogForm>
  );
}
