import {
  ActionIcon,
  Alert,
  Anchor,
  Autocomplete,
  Button,
  Checkbox,
  Group,
  SimpleGrid,
  Textarea,
  TextInput,
} from '@mantine/core';
import { useForm } from '@mantine/form';
import { randomId, useDebouncedValue } from '@mantine/hooks';
import { CircleCheck, Plus, Send, X } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { api, dataOf } from '../api/client';
import { useSchema, useTopics } from '../api/queries';
import { useAction } from '../api/use-action';
import { closeDialog, DialogForm, openDialog } from '../components/dialogs';
import { DurationInput, NameInput } from '../components/fields';
import { OPTIONS_SHOWN } from '../components/topic-filter';
import { linkTo } from '../components/use-url-state';
import { DEFAULT_PARTITION, isDeadLetterTopic } from '../format/names';
import { useAccess } from '../session/access';
import { PrioritySelect } from './priority-select';
import { SampleButton } from './sample-button';

interface Draft {
  topic: string;
  payload: string;
  base64: boolean;
  key: string;
  partition: string;
  priority: string;
  delay: number | null;
  metadata: { rowId: string; name: string; value: string }[];
}

interface PublishedProps {
  id: string;
  topic: string;
}

export function PublishButton({ topic }: { topic?: string }): ReactNode {
  const access = useAccess();
  const allowed =
    topic === undefined
      ? access.mayOnSomeTopic('publish')
      : access.may('publish', topic) && !isDeadLetterTopic(topic);
  if (!allowed) return null;
  return (
    <Button
      leftSection={<Send size={16} />}
      onClick={() => openDialog('Publish a message', <PublishForm topic={topic ?? ''} />, 'lg')}
    >
      Publish
    </Button>
  );
}

async function publish({
  topic,
  payload,
  base64,
  key,
  partition,
  priority,
  delay,
  metadata,
}: Draft): Promise<PublishedProps> {
  const entries = metadata.map(({ name, value }) => [name, value] as const);
  const { id } = await dataOf(
    api.POST('/api/messages', {
      body: {
        topic,
        payload,
        payload_encoding: base64 ? 'base64' : 'text',
        key: key || undefined,
        partition: partition || undefined,
        priority: Number(priority),
        delay_ms: delay ? delay * 1000 : undefined,
        metadata: entries.length > 0 ? Object.fromEntries(entries) : undefined,
      },
    }),
  );
  return { id, topic };
}

function PublishForm({ topic }: { topic: string }): ReactNode {
  const access = useAccess();
  const sending = useAction({ run: publish });
  const form = useForm<Draft>({
    onValuesChange: sending.reset,
    initialValues: {
      topic,
      payload: '',
      base64: false,
      key: '',
      partition: '',
      priority: '0',
      delay: null,
      metadata: [],
    },
    validate: {
      topic: (name) => name.trim() === '' && 'A name cannot be only spaces.',
      metadata: {
        name: (name, { metadata }) =>
          metadata.filter((row) => row.name === name).length > 1 && 'This name is used twice',
      },
    },
  });
  const list = useTopics().data;
  const topics = list ? [...list.items.map(({ name }) => name), ...list.unreadable_topics] : [];
  // A topic that was given spaces through the API can still be chosen.
  const chosen = topics.includes(form.values.topic) ? form.values.topic : form.values.topic.trim();
  const schema = useSchema(useDebouncedValue(chosen, 300)[0]).data;
  return (
    <DialogForm
      action={sending}
      onSubmit={form.onSubmit((draft) => sending.mutate({ ...draft, topic: chosen }))}
      submitLabel="Publish"
      cancelLabel="Close"
    >
      <Autocomplete
        label="Topic"
        required
        openOnFocus={false}
        data-autofocus={topic ? undefined : true}
        limit={OPTIONS_SHOWN}
        data={topics.filter((name) => access.may('publish', name))}
        {...form.getInputProps('topic')}
      />
      <Textarea
        label="Payload"
        required
        rows={8}
        resize="vertical"
        spellCheck={false}
        className="monospace-input"
        data-autofocus={topic ? true : undefined}
        {...form.getInputProps('payload')}
      />
      <Group justify="space-between" mt={-8}>
        <Checkbox
          size="xs"
          label="Binary, typed as base64"
          {...form.getInputProps('base64', { type: 'checkbox' })}
        />
        {schema && (
          <SampleButton
            size="compact-xs"
            topic={schema.topic}
            schema={schema.schema_json}
            onSample={(payload) => form.setValues({ payload, base64: false })}
          >
            Fill in a sample from the schema
          </SampleButton>
        )}
      </Group>
      <SimpleGrid cols={{ base: 1, sm: 2 }}>
        <NameInput
          label="Key"
          description="Replaces a waiting message with this key."
          {...form.getInputProps('key')}
        />
        <NameInput
          label="Partition"
          description="A named one delivers in order."
          placeholder={DEFAULT_PARTITION}
          {...form.getInputProps('partition')}
        />
        <PrioritySelect {...form.getInputProps('priority')} />
        <DurationInput
          label="Delay"
          unit="seconds"
          description="Schedules it, as in 30s or 2h."
          placeholder="None"
          {...form.getInputProps('delay')}
        />
      </SimpleGrid>
      {form.values.metadata.map(({ rowId }, index) => (
        <Group key={rowId} gap="xs" align="flex-start" wrap="nowrap">
          <NameInput
            flex={1}
            aria-label="Metadata name"
            placeholder="Name"
            required
            autoFocus
            {...form.getInputProps(`metadata.${index}.name`)}
          />
          <TextInput
            flex={2}
            aria-label="Metadata value"
            placeholder="Value"
            {...form.getInputProps(`metadata.${index}.value`)}
          />
          <ActionIcon
            variant="default"
            size="input-sm"
            aria-label="Remove this metadata"
            onClick={() => form.removeListItem('metadata', index)}
          >
            <X size={16} />
          </ActionIcon>
        </Group>
      ))}
      <Group>
        <Button
          size="compact-sm"
          variant="subtle"
          leftSection={<Plus size={14} />}
          onClick={() => form.insertListItem('metadata', { rowId: randomId(), name: '', value: '' })}
        >
          Add metadata
        </Button>
      </Group>
      {sending.data && <Published {...sending.data} />}
    </DialogForm>
  );
}

function Published({ id, topic }: PublishedProps): ReactNode {
  const readable = useAccess().may('read', topic);
  return (
    <Alert color="teal" icon={<CircleCheck size={18} />} p="sm">
      Published as{' '}
      {readable ? (
        <Anchor
          component={Link}
          to={linkTo('/messages', { topic, message: id })}
          onClick={closeDialog}
          inherit
          c="inherit"
          underline="always"
        >
          {id}
        </Anchor>
      ) : (
        id
      )}
    </Alert>
  );
}
