import { Button, Divider } from '@mantine/core';
import { Plus } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { useNavigate } from 'react-router';
import { api } from '../api/client';
import { useAction } from '../api/use-action';
import { closeDialog, DialogForm, openDialog } from '../components/dialogs';
import { NameInput } from '../components/fields';
import { topicPath } from '../components/links';
import { useEdits } from '../components/use-edits';
import { useAccess } from '../session/access';
import { ConfigFields, configValuesOf } from './config-fields';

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
  const [topic, setTopic] = useState('');
  const form = useEdits(configValuesOf(null));
  const create = useAction({
    run: () => api.POST('/api/topics', { body: { topic, ...form.changes } }),
    done: () => `Created ${topic}.`,
    onDone: () => {
      closeDialog();
      void navigate(topicPath(topic));
    },
  });
  return (
    <DialogForm action={create} onSubmit={create.mutate} submitLabel="Create topic">
      <NameInput
        label="Name"
        placeholder="orders"
        required
        data-autofocus
        value={topic}
        onChange={setTopic}
      />
      <Divider label="Optional settings. Durations take units, as in 30s or 7d." labelPosition="left" />
      <ConfigFields form={form} />
    </DialogForm>
  );
}
