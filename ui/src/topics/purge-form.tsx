import { Alert, Button, Checkbox, Stack } from '@mantine/core';
import { Trash2 } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { api, dataOf } from '../api/client';
import { useTopic } from '../api/queries';
import { useAction } from '../api/use-action';
import { closeDialog, DialogForm, openDialog } from '../components/dialogs';
import { STATUSES, UNFINISHED } from '../components/status';
import { formatCount, plural } from '../format/numbers';
import { useAccess } from '../session/access';

export function PurgeButton({ topic }: { topic: string }): ReactNode {
  if (!useAccess().may('admin', topic)) return null;
  return (
    <Button
      variant="default"
      leftSection={<Trash2 size={16} />}
      onClick={() => openDialog(`Purge ${topic}`, <PurgeForm topic={topic} />)}
    >
      Purge
    </Button>
  );
}

function PurgeForm({ topic }: { topic: string }): ReactNode {
  const counts = useTopic(topic).data;
  const [checked, setChecked] = useState<string[]>([]);
  const statuses = UNFINISHED.filter((status) => checked.includes(status));
  const purge = useAction({
    run: () =>
      dataOf(api.POST('/api/topics/{topic}/purge', { params: { path: { topic } }, body: { statuses } })),
    done: ({ deleted }) => `Deleted ${plural(deleted, 'message')}.`,
    onDone: closeDialog,
  });
  const total = counts && statuses.reduce((sum, status) => sum + counts[status], 0);
  return (
    <DialogForm
      action={purge}
      onSubmit={purge.mutate}
      submitLabel="Delete messages"
      danger
      disabled={statuses.length === 0}
    >
      <Checkbox.Group label="Delete the messages that are" value={checked} onChange={setChecked}>
        <Stack gap="xs" mt="xs">
          {UNFINISHED.map((status) => (
            <Checkbox
              key={status}
              value={status}
              label={`${STATUSES[status].label}${counts ? ` (${formatCount(counts[status])})` : ''}`}
            />
          ))}
        </Stack>
      </Checkbox.Group>
      {statuses.length > 0 && (
        <Alert color="red">
          This deletes every such message of <b>{topic}</b>
          {typeof total === 'number' && ` (${formatCount(total)} when last counted)`}, in all partitions and
          for all groups. It cannot be undone.
        </Alert>
      )}
    </DialogForm>
  );
}
