import { Alert, Badge, Button, Group, SimpleGrid, Stack, Textarea } from '@mantine/core';
import { useInputState } from '@mantine/hooks';
import { useMutation } from '@tanstack/react-query';
import { CircleCheck } from 'lucide-react';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import { useSchema } from '../api/queries';
import type { TopicSchema } from '../api/types';
import { useAction } from '../api/use-action';
import { ActionForm } from '../components/action-form';
import { askFirst } from '../components/dialogs';
import { Failure } from '../components/failure';
import { Loaded } from '../components/loaded';
import { useUnsavedWarning } from '../components/navigation-guard';
import { Panel } from '../components/panel';
import { useEdits } from '../components/use-edits';
import { SampleButton } from '../messages/sample-button';

const EDITOR = { className: 'monospace-input', rows: 18, resize: 'vertical', spellCheck: false } as const;
const EXAMPLE =
  '{\n  "type": "record",\n  "name": "Order",\n  "fields": [{ "name": "id", "type": "long" }]\n}';

export function SchemaTab({ topic }: { topic: string }): ReactNode {
  return (
    <Loaded query={useSchema(topic)}>{(stored) => <SchemaEditor topic={topic} stored={stored} />}</Loaded>
  );
}

function SchemaEditor({ topic, stored }: { topic: string; stored: TopicSchema | null }): ReactNode {
  const form = useEdits({ schema: stored?.schema_json ?? '' });
  const {
    values: { schema: draft },
    changed,
  } = form;
  useUnsavedWarning('the schema', changed);
  const save = useAction<typeof form.values, TopicSchema>({
    run: () =>
      dataOf(
        api.PUT('/api/topic-schemas/{topic}', { params: { path: { topic } }, body: { schema_json: draft } }),
      ),
    done: ({ version }) => `Saved version ${version} of the schema.`,
    onReloaded: form.forget,
  });
  return (
    <SimpleGrid cols={{ base: 1, lg: 2 }}>
      <Panel
        title="Schema"
        description="Avro or JSON Schema. A payload that does not fit is refused."
        actions={
          stored ? (
            <Badge>
              {stored.format === 'avro' ? 'Avro' : 'JSON Schema'}
              {stored.lenient && ', lenient'} · version {stored.version}
            </Badge>
          ) : (
            <Badge color="gray">None</Badge>
          )
        }
      >
        <ActionForm action={save} onSubmit={() => save.mutate(form.values)}>
          <Textarea
            aria-label="Schema text"
            placeholder={EXAMPLE}
            value={draft}
            onChange={(event) => form.set('schema', event.currentTarget.value)}
            {...EDITOR}
          />
          <Group justify="flex-end" gap="xs">
            {stored && (
              <Button variant="subtle" color="red" onClick={() => askToRemoveSchema(stored)}>
                Remove schema
              </Button>
            )}
            <Button disabled={!changed || draft === ''} loading={save.isPending} type="submit">
              Save schema
            </Button>
          </Group>
          <Failure error={save.error} />
        </ActionForm>
      </Panel>
      <PayloadTrial topic={topic} schema={draft} lenient={!changed && stored?.lenient} />
    </SimpleGrid>
  );
}

function PayloadTrial({
  topic,
  schema,
  lenient,
}: {
  topic: string;
  schema: string;
  lenient?: boolean;
}): ReactNode {
  const [payload, setPayload] = useInputState('');
  const trial = useMutation({
    mutationFn: (body: { payload: string; schema_json: string; lenient?: boolean }) =>
      dataOf(api.POST('/api/topic-schemas/{topic}/validate', { params: { path: { topic } }, body })),
  });
  const upToDate = trial.variables?.payload === payload && trial.variables.schema_json === schema;
  return (
    <Panel title="Try a payload" description="Against the schema as typed. Nothing is published.">
      <Stack>
        <Textarea aria-label="Payload to try" value={payload} onChange={setPayload} {...EDITOR} />
        <Group justify="flex-end" gap="xs">
          <SampleButton topic={topic} schema={schema} disabled={schema === ''} onSample={setPayload}>
            Fill in a sample
          </SampleButton>
          <Button
            variant="default"
            disabled={schema === ''}
            loading={trial.isPending}
            onClick={() => trial.mutate({ payload, schema_json: schema, lenient })}
          >
            Check payload
          </Button>
        </Group>
        {upToDate && <Failure error={trial.data?.error ? { message: trial.data.error } : trial.error} />}
        {upToDate && trial.data?.valid && (
          <Alert color="teal" icon={<CircleCheck size={18} />} p="sm">
            The payload fits the schema.
          </Alert>
        )}
      </Stack>
    </Panel>
  );
}

function askToRemoveSchema({ topic, version }: TopicSchema): void {
  askFirst({
    title: 'Remove this schema?',
    text: (
      <>
        This deletes version {version} of the schema of <b>{topic}</b>. The topic then accepts any payload.
      </>
    ),
    submitLabel: 'Remove schema',
    run: () => api.DELETE('/api/topic-schemas/{topic}', { params: { path: { topic } } }),
    done: () => 'Removed the schema.',
  });
}
