import { Button, Divider, TextInput } from '@mantine/core';
import { useInputState } from '@mantine/hooks';
import { Plus } from 'lucide-react';
import type { ReactNode } from 'react';
import { useNavigate } from 'react-router';
import { useAction } from '../api/use-action';
import { closeDialog, DialogForm, openDialog } from '../components/dialogs';
import { topicPath } from '../components/links';
import { useAccess } from '../session/access';
import { ConfigFields, readConfig, saveConfig, useConfigForm } from './config-fields';

export function NewTopicButton({ variant }: { variant?: 'default' }): ReactNode {
  if (!useAccess().mayOnSomeTopic('admin')) return null;
  return (
    <Button
      variant={variant}
      leftSection={<Plus size={16} />}
      onClick={() => openDialog('New Topic', <NewTopicForm />, 'lg')}
    >
      New Topic
    </Button>
  );
}

function NewTopicForm(): ReactNode {
  const navigate = useNavigate();
  const [typed, setTyped] = useInputState('');
  const topic = typed.trim();
  const form = useConfigForm(null);
  const create = useAction({
    run: async () => {
      // Saving would silently replace the settings of a topic that has some.
      if (await readConfig(topic))
        throw new Error(`${topic} already exists. Open it to change its settings.`);
      await saveConfig(topic, form.values);
    },
    done: () => `Created ${topic}.`,
    onDone: () => {
      closeDialog();
      void navigate(topicPath(topic));
    },
  });
  return (
    <DialogForm action={create} onSubmit={create.mutate} submitLabel="Create topic" disabled={topic === ''}>
      <TextInput
        label="Name"
        placeholder="orders"
        required
        data-autofocus
        value={typed}
        onChange={setTyped}
      />
      <Divider label="Optional settings" labelPosition="left" />
      <ConfigFields form={form} />
    </DialogForm>
  );
}
