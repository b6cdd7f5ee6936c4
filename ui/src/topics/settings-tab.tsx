import { Button, Grid, Group, Stack } from '@mantine/core';
import { useQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { api } from '../api/client';
import type { TopicConfig, TopicDetail } from '../api/types';
import { useAction } from '../api/use-action';
import { askFirst } from '../components/dialogs';
import { Facts } from '../components/facts';
import { Failure } from '../components/failure';
import { Loaded } from '../components/loaded';
import { Panel } from '../components/panel';
import { formatCount } from '../format/numbers';
import { formatDuration } from '../format/times';
import { ConfigFields, readConfig, saveConfig, useConfigForm } from './config-fields';

interface SettingsTabProps {
  topic: string;
  detail?: TopicDetail;
  editable: boolean;
}

export function SettingsTab({ topic, detail, editable }: SettingsTabProps): ReactNode {
  const config = useQuery({
    queryKey: ['config', topic],
    queryFn: () => readConfig(topic),
    enabled: editable,
  });
  return (
    <Grid>
      {editable && (
        <Grid.Col span={{ base: 12, lg: 8 }}>
          <Panel
            title="Settings"
            description={`An empty field takes the broker's default.${config.data === null ? ' Saving registers the topic, and replaces the values in force.' : ''}`}
          >
            <Loaded query={config}>
              {(stored) => (
                <SettingsForm key={JSON.stringify(stored)} topic={topic} config={stored} detail={detail} />
              )}
            </Loaded>
          </Panel>
        </Grid.Col>
      )}
      {detail && (
        <Grid.Col span={{ base: 12, lg: editable ? 4 : 8 }}>
          <SettingsInForce detail={detail} />
        </Grid.Col>
      )}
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
  const form = useConfigForm(config);
  const saving = { run: () => saveConfig(topic, form.values), done: () => `Saved the settings of ${topic}.` };
  const save = useAction(saving);
  const windowOf = (seconds: unknown): number => Number(seconds) || Infinity;
  const shrinksArchive =
    config?.replayable &&
    (!form.values.replayable ||
      windowOf(form.values.replay_window_seconds) < windowOf(config.replay_window_seconds));
  const submit = (): void => {
    if (!shrinksArchive) save.mutate();
    else {
      const lost = form.values.replayable ? 'that are older than the new window ' : '';
      const text = `Archived messages of ${topic} ${lost}will be deleted, and cannot be replayed.`;
      askFirst({ title: 'Shrink the archive?', text, submitLabel: 'Save and shrink', ...saving });
    }
  };
  return (
    <form onSubmit={form.onSubmit(submit)}>
      <Stack>
        <ConfigFields form={form} inForce={config ? detail?.settings : undefined} />
        <Failure error={save.error} />
        <Group justify="flex-end" gap="xs">
          {config && (
            <Button variant="subtle" color="red" onClick={() => askToRemoveConfig(topic)}>
              Remove settings
            </Button>
          )}
          <Button type="submit" loading={save.isPending}>
            Save settings
          </Button>
        </Group>
      </Stack>
    </form>
  );
}

function askToRemoveConfig(topic: string): void {
  askFirst({
    title: 'Remove these settings?',
    text: (
      <>
        <b>{topic}</b> returns to the broker's defaults and is no longer registered or replayable. Its
        messages, groups and schema stay.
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
    seconds > 0 ? formatDuration(seconds * 1000) : ifZero;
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
            `${formatCount(delay)}${delayMax > delay ? ` to ${formatCount(delayMax)}` : ''} ms`,
          ],
          ['Time to live', span(settings.message_ttl_seconds, 'For ever')],
          ['Largest backlog', limit(settings.max_depth)],
          ['Deliveries a second', limit(settings.throughput_limit)],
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
