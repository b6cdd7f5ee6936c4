import { Autocomplete, Button, SimpleGrid, Textarea, TextInput } from '@mantine/core';
import { useForm } from '@mantine/form';
import { CalendarPlus } from 'lucide-react';
import type { ReactNode } from 'react';
import { api, dataOf, orNullIfMissing } from '../api/client';
import { useAction } from '../api/use-action';
import { closeDialog, DialogForm, openDialog } from '../components/dialogs';
import { NameInput } from '../components/fields';
import { OPTIONS_SHOWN } from '../components/topic-filter';
import { DEFAULT_PARTITION } from '../format/names';
import { PrioritySelect } from '../messages/priority-select';
import { useAccess } from '../session/access';

type Draft = Record<'name' | 'topic' | 'cron' | 'timezone' | 'payload' | 'partition' | 'priority', string>;

export function NewScheduleButton({ topic }: { topic: string }): ReactNode {
  if (!useAccess().mayOnSomeTopic('write')) return null;
  return (
    <Button
      variant="default"
      leftSection={<CalendarPlus size={16} />}
      onClick={() => openDialog('New schedule', <ScheduleForm topic={topic} />, 'lg')}
    >
      New schedule
    </Button>
  );
}

async function create({ name, priority, ...body }: Draft): Promise<unknown> {
  const params = { path: { name } };
  // The same call would replace it.
  if (await orNullIfMissing(api.GET('/api/schedules/{name}', { params }))) {
    throw new Error('There is a schedule of this name already.');
  }
  return dataOf(
    api.PUT('/api/schedules/{name}', {
      params,
      body: { ...body, priority: Number(priority), payload_encoding: 'text' },
    }),
  );
}

function ScheduleForm({ topic }: { topic: string }): ReactNode {
  const creating = useAction({ run: create, done: () => 'Created the schedule.', onDone: closeDialog });
  const form = useForm<Draft>({
    onValuesChange: creating.reset,
    initialValues: { name: '', topic, cron: '', timezone: 'UTC', payload: '', partition: '', priority: '0' },
  });
  return (
    <DialogForm
      action={creating}
      onSubmit={form.onSubmit((draft) => creating.mutate(draft))}
      submitLabel="Create"
    >
      <SimpleGrid cols={{ base: 1, sm: 2 }}>
        <NameInput label="Name" required data-autofocus {...form.getInputProps('name')} />
        <NameInput label="Topic" required {...form.getInputProps('topic')} />
        <TextInput
          label="Cron"
          required
          placeholder="0 2 * * *, @hourly or @every 90m"
          {...form.getInputProps('cron')}
        />
        <Autocomplete
          label="Time zone"
          required
          openOnFocus={false}
          limit={OPTIONS_SHOWN}
          data={Intl.supportedValuesOf('timeZone')}
          {...form.getInputProps('timezone')}
        />
      </SimpleGrid>
      <Textarea
        label="Payload"
        required
        rows={5}
        spellCheck={false}
        className="monospace-input"
        {...form.getInputProps('payload')}
      />
      <NameInput label="Partition" placeholder={DEFAULT_PARTITION} {...form.getInputProps('partition')} />
      <PrioritySelect {...form.getInputProps('priority')} />
    </DialogForm>
  );
}
