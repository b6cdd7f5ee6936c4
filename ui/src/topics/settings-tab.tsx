import { Button, Grid, Group, Stack } from '@mantine/core';
import { useQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { api, orNullIfMissing } from '../api/client';
import { REFRESH_MS } from '../api/queries';
import type { TopicConfig, TopicDetail } from '../api/types';
import { useAction } from '../api/use-action';
import { ActionForm } from '../components/action-form';
import { askFirst } from '../components/dialogs';
import { Facts } from '../components/facts';
import { Failure } from '../components/failure';
import { Loaded } from '../components/loaded';
import { useUnsavedWarning } from '../components/navigation-guard';
import { Panel } from '../components/panel';
import { useEdits } from '../components/use-edits';
import { formatCount } from '../format/numbers';
import { formatExactDuration } from '../format/times';
import { archiveQuestion } from './archive-questions';
import { ConfigFields, type ConfigValues, configValuesOf } from './config-fields';
import { DeleteTopicPanel } from './delete-topic';
import { EraseKeyPanel } from './erase-key';

interface SettingsTabProps {
  topic: string;
  detail?: TopicDetail;
  editable: boolean;
}

export function SettingsTab({ topic, detail, editable }: SettingsTabProps): ReactNode {
  const config = useQuery({
    queryKey: ['config', topic],
    queryFn: () => orNullIfMissing(api.GET('/api/topic-configs/{topic}', { params: { path: { topic } } })),
    refetchInterval: REFRESH_MS,
    enabled: editable,
  });
  return (
    <Grid>
      {editable && (
        <Grid.Col span={{ base: 12, lg: 8 }}>
          <Panel
            title="Settings"
            description={`Durations take units, as in 30s or 7d. Empty a field for the broker's default.${config.data === null ? ' Saving registers the topic.' : ''}`}
          >
            <Loaded query={config}>
              {(stored) => <SettingsForm topic={topic} config={stored} detail={detail} />}
            </Loaded>
          </Panel>
        </Grid.Col>
      )}
      <Grid.Col span={{ base: 12, lg: editable ? 4 : 8 }}>
        <Stack>
          {detail && <SettingsInForce detail={detail} />}
          {editable && detail && <EraseKeyPanel topic={topic} />}
          {editable && <DeleteTopicPanel topic={topic} />}
        </Stack>
      </Grid.Col>
    </Grid>
  );
}

function SettingsForm({
  topic,
  config,
  detail,
}: {
  topic: string;
  config: TopicConfig | null;
  detail?: TopicDetail;
}): ReactNode {
  const stored = configValuesOf(detail?.settings ?? config);
  const form = useEdits(stored);
  useUnsavedWarning('the settings', form.changed);
  const send = (body: Partial<ConfigValues>): Promise<unknown> =>
    api.PATCH('/api/topic-configs/{topic}', { params: { path: { topic } }, body });
  const saved = `Saved the settings of ${topic}.`;
  const save = useAction({
    run: async (changes: Partial<ConfigValues>) => {
      const question = await archiveQuestion(topic, stored, form.values);
      if (!question) await send(changes);
      return question;
    },
    done: (question) => (question ? undefined : saved),
    onDone: (question, changes) =>
      question &&
      askFirst({
        ...question,
        run: () => send(changes),
        done: () => saved,
        onReloaded: () => form.forget(changes),
      }),
    onReloaded: (changes, question) => question ?? form.forget(changes),
  });
  return (
    <ActionForm action={save} onSubmit={() => save.mutate(form.changes)}>
      <ConfigFields form={form} own={config} />
      <Failure error={save.error} />
      <Group justify="flex-end" gap="xs">
        {config && (
          <Button variant="subtle" color="red" onClick={() => askToRemoveConfig(topic)}>
            Remove settings
          </Button>
        )}
        <Button type="submit" disabled={config !== null && !form.changed} loading={save.isPending}>
          Save settings
        </Button>
      </Group>
    </ActionForm>
  );
}

function askToRemoveConfig(topic: string): void {
  askFirst({
    title: 'Remove these settings?',
    text: (
      <>
        <b>{topic}</b> returns to the broker's defaults and is no longer registered or replayable. Nothing is
        deleted: its messages, archive, groups and schema stay, and so does what Queen's API set.
      </>
    ),
    submitLabel: 'Remove settings',
    run: () => api.DELETE('/api/topic-configs/{topic}', { params: { path: { topic } } }),
    done: () => `Removed the settings of ${topic}.`,
  });
}

function SettingsInForce({ detail: { settings, namespace, task } }: { detail: TopicDetail }): ReactNode {
  const limit = (count: number): string => (count > 0 ? formatCount(count) : 'No limit');
  const span = (seconds: number, ifZero = ''): string =>
    seconds > 0 ? formatExactDuration(seconds * 1000) : ifZero;
  const { retry_delay_ms: delay, retry_delay_max_ms: delayMax } = settings;
  return (
    <Panel title="In force" description="Including what was set through Queen's API.">
      <Facts
        labelWidth="50%"
        facts={[
          ['Attempts', limit(settings.max_retries)],
          ['After the last', settings.dead_lettering ? 'Dead letter' : 'Parked as failed'],
          ['Visibility timeout', span(settings.visibility_timeout_seconds)],
          [
            'Retry delay',
            formatExactDuration(delay) + (delayMax > delay ? ` to ${formatExactDuration(delayMax)}` : ''),
          ],
          ['Time to live', span(settings.message_ttl_seconds, 'For ever')],
          ['Largest backlog', limit(settings.max_depth)],
          ['Deliveries a second', limit(settings.throughput_limit)],
          [
            'In flight per partition',
            settings.partition_concurrency > 1
              ? `${formatCount(settings.partition_concurrency)}, in any order`
              : 'One batch, in order',
          ],
          ['Archive', settings.replayable ? span(settings.replay_window_seconds, 'For ever') : 'Off'],
          ['History', settings.keep_complete ? span(settings.complete_retention_seconds, 'For ever') : 'Off'],
          ['Deleted after', span(settings.retention_seconds)],
          ['Longest wait', span(settings.max_wait_seconds)],
          ['Delivery delay', span(settings.delay_seconds)],
          ['Encryption', settings.encrypted ? 'On' : 'Off'],
          ['Namespace', namespace],
          ['Task', task],
        ]}
      />
    </Panel>
  );
}
