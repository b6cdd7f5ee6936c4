import { Alert, Badge, Button, Group, SimpleGrid, Stack, Text } from '@mantine/core';
import { Pause, Play } from 'lucide-react';
import type { ReactNode } from 'react';
import { api } from '../api/client';
import { useTopic } from '../api/queries';
import type { GroupStats, TopicStats } from '../api/types';
import { useAction } from '../api/use-action';
import { DataTable } from '../components/data-table';
import { askFirst, closeDialog, DialogForm, openDialog } from '../components/dialogs';
import { DurationInput, WholeNumberInput } from '../components/fields';
import { Panel } from '../components/panel';
import { useEdits } from '../components/use-edits';
import { Clipped } from '../components/values';
import { describeLimits, whyItWaits } from '../format/flow';
import { useAccess } from '../session/access';

/** Of one group, or without one of the topic. */
function askToSwitch(topic: string, group: string | undefined, paused: boolean): void {
  const request = { params: { path: { topic } }, body: { consumer_group: group } };
  const verb = paused ? 'Resume' : 'Pause';
  const whom = group === undefined ? 'its groups' : <b>{group}</b>;
  askFirst({
    title: `${verb} this ${group === undefined ? 'topic' : 'group'}?`,
    text: paused ? (
      <>
        <b>{topic}</b> delivers to {whom} again, unless another pause is in force.
      </>
    ) : (
      <>
        <b>{topic}</b> stops delivering to {whom}. Publishing goes on, and consumers finish what they hold.
      </>
    ),
    submitLabel: verb,
    harmless: true,
    run: () =>
      paused
        ? api.POST('/api/topics/{topic}/resume', request)
        : api.POST('/api/topics/{topic}/pause', request),
    done: () => `${verb}d ${group ?? topic}.`,
  });
}

export function FlowPanel({ topic }: { topic: TopicStats }): ReactNode {
  const administers = useAccess().may('admin', topic.name);
  return (
    <Panel
      title="Flow control"
      description="Pauses and limits hold over all consumers."
      flush
      actions={administers && <PauseTopicButton topic={topic} />}
    >
      {topic.groups.length > 0 && (
        <DataTable
          label="Flow control"
          rows={topic.groups}
          rowKey={({ name }) => name}
          columns={[
            { title: 'Group', cell: ({ name }) => <Clipped fw={500}>{name}</Clipped> },
            { title: 'Deliveries', cell: (group) => <FlowState group={group} /> },
            administers && {
              title: 'Actions',
              header: null,
              cell: (group) => <GroupFlowButtons topic={topic.name} group={group} />,
            },
          ]}
        />
      )}
    </Panel>
  );
}

function PauseTopicButton({ topic: { name, paused } }: { topic: TopicStats }): ReactNode {
  return (
    <Button
      size="xs"
      variant="default"
      leftSection={paused ? <Play size={14} /> : <Pause size={14} />}
      onClick={() => askToSwitch(name, undefined, paused)}
    >
      {paused ? 'Resume topic' : 'Pause topic'}
    </Button>
  );
}

export function PauseNotice({ topic }: { topic: TopicStats }): ReactNode {
  if (!topic.paused_by) return null;
  return (
    <Alert color="orange" title="Paused">
      {topic.paused_by === 'broker'
        ? "Queen's pop maintenance is on, so no topic delivers anything."
        : 'No group gets messages until the topic is resumed.'}{' '}
      Publishing goes on.
    </Alert>
  );
}

function GroupFlowButtons({ topic, group: { name, flow } }: { topic: string; group: GroupStats }): ReactNode {
  return (
    <Group gap={4} justify="flex-end">
      <Button
        size="compact-sm"
        variant="subtle"
        onClick={() => askToSwitch(topic, name, flow?.paused ?? false)}
      >
        {flow?.paused ? 'Resume' : 'Pause'}
      </Button>
      <Button
        size="compact-sm"
        variant="subtle"
        onClick={() => openDialog(`Limits of ${name}`, <LimitsForm topic={topic} group={name} />)}
      >
        Limits
      </Button>
    </Group>
  );
}

function FlowState({ group }: { group: GroupStats }): ReactNode {
  const { flow } = group;
  if (!flow)
    return (
      <Text size="sm" c="dimmed">
        No limits
      </Text>
    );
  const why = whyItWaits(group);
  return (
    <Stack gap={2} align="flex-start">
      {why && <Badge color="orange">{flow.paused_by ? 'Paused' : 'Limited'}</Badge>}
      {[why, describeLimits(flow)].filter(Boolean).map((line) => (
        <Text key={line} size="xs" c="dimmed">
          {line}
        </Text>
      ))}
    </Stack>
  );
}

function LimitsForm({ topic, group }: { topic: string; group: string }): ReactNode {
  const flow = useTopic(topic).data?.groups.find(({ name }) => name === group)?.flow;
  const form = useEdits<Record<'count' | 'perMs' | 'maxInFlight', number | null>>({
    count: flow?.rate_limit?.count ?? null,
    perMs: flow?.rate_limit?.per_ms ?? 1000,
    maxInFlight: flow?.max_in_flight ?? null,
  });
  const { count, perMs } = form.values;
  const rate = count === null || perMs === null ? null : { count, per_ms: perMs };
  const save = useAction({
    run: () =>
      api.PATCH('/api/topics/{topic}/consumer-groups/{group}', {
        params: { path: { topic, group } },
        body: {
          rate_limit: 'count' in form.changes || 'perMs' in form.changes ? rate : undefined,
          max_in_flight: form.changes.maxInFlight,
        },
      }),
    done: () => `Saved the limits of ${group}.`,
    onDone: closeDialog,
  });
  return (
    <DialogForm action={save} onSubmit={save.mutate} submitLabel="Save limits" disabled={!form.changed}>
      <Text size="sm">
        They hold over all of the group's consumers and brokers. Empty a field to lift its limit.
      </Text>
      <SimpleGrid cols={2}>
        <WholeNumberInput
          label="Most deliveries"
          placeholder="No limit"
          min={1}
          max={1_000_000}
          data-autofocus
          {...form.field('count')}
        />
        <DurationInput label="In any" unit="ms" min={10} required={count !== null} {...form.field('perMs')} />
      </SimpleGrid>
      <WholeNumberInput
        label="Most in flight"
        description="Messages that its consumers hold at once."
        placeholder="No limit"
        min={1}
        max={10_000}
        {...form.field('maxInFlight')}
      />
    </DialogForm>
  );
}
