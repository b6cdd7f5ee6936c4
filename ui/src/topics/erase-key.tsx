import { Alert, Button, Stack, Table } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { api, dataOf } from '../api/client';
import { useAction } from '../api/use-action';
import { closeDialog, DialogForm, openDialog } from '../components/dialogs';
import { NameInput } from '../components/fields';
import { Panel } from '../components/panel';
import { formatCount } from '../format/numbers';

const KINDS = [
  ['scheduled', 'Scheduled'],
  ['pending', 'Pending'],
  ['processing', 'Processing'],
  ['failed', 'Failed'],
  ['expired', 'Expired'],
  ['archived', 'Archived'],
  ['dead_letters', 'Dead letters'],
  ['results', 'Results'],
  ['traces', 'Traces'],
] as const;

export function EraseKeyPanel({ topic }: { topic: string }): ReactNode {
  return (
    <Panel title="Erase a key" description="Every copy of the messages with one key.">
      <Button
        variant="light"
        color="red"
        onClick={() => openDialog('Erase a key', <EraseForm topic={topic} />)}
      >
        Erase a key
      </Button>
    </Panel>
  );
}

function EraseForm({ topic }: { topic: string }): ReactNode {
  const [key, setKey] = useState('');
  const erase = useAction({
    run: () => dataOf(api.POST('/api/topics/{topic}/erase', { params: { path: { topic } }, body: { key } })),
  });
  const erased = erase.data;
  if (erased) {
    return (
      <Stack>
        <Table
          aria-label="Erased"
          data={{
            head: ['Kind', 'Erased'],
            body: KINDS.map(([kind, label]) => [label, formatCount(erased[kind])]),
          }}
        />
        <Button variant="default" onClick={closeDialog}>
          Done
        </Button>
      </Stack>
    );
  }
  return (
    <DialogForm action={erase} onSubmit={erase.mutate} submitLabel="Erase" danger disabled={key === ''}>
      <NameInput label="Key" data-autofocus value={key} onChange={setKey} />
      <Alert color="red">
        This deletes the messages of <b>{topic}</b> with that key, whatever their state, and their dead
        letters, results and traces. It cannot be undone.
      </Alert>
    </DialogForm>
  );
}
