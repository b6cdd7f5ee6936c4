import { Alert, Badge, Button, Group } from '@mantine/core';
import { Plus, Users } from 'lucide-react';
import type { ReactNode } from 'react';
import type { GroupStats, TopicDetail } from '../api/types';
import { DataTable } from '../components/data-table';
import { openDialog } from '../components/dialogs';
import { Empty } from '../components/empty';
import { CountLink } from '../components/links';
import { Panel } from '../components/panel';
import { BEHIND_SECONDS, lacksConsumer, OldestWaiting } from '../components/status';
import { linkTo } from '../components/use-url-state';
import { Clipped, Count, RelativeTime } from '../components/values';
import { whyItWaits } from '../format/flow';
import { formatCount } from '../format/numbers';
import { useAccess } from '../session/access';
import { askToRemoveGroup, RegisterGroupForm, SeekForm } from './group-forms';

export function GroupsPanel({ detail: { name: topic, groups } }: { detail: TopicDetail }): ReactNode {
  const administers = useAccess().may('admin', topic);
  const messages = (group: GroupStats, status: 'pending' | 'processing' | 'failed'): ReactNode => (
    <CountLink
      value={group[status]}
      color={status === 'failed' ? 'red' : undefined}
      to={linkTo('/messages', { topic, group: group.name, status })}
    />
  );
  return (
    <Panel
      title="Consumer groups"
      description="Each group gets every message."
      flush
      actions={
        administers && (
          <Button
            size="xs"
            variant="default"
            leftSection={<Plus size={14} />}
            onClick={() => openDialog('Register a group', <RegisterGroupForm topic={topic} />)}
          >
            Register group
          </Button>
        )
      }
    >
      {groups.some((group) => group.holds_back) && (
        <Alert color="orange" radius={0}>
          The default group is idle, and keeps messages that the other groups are done with. Remove it if
          nothing consumes this topic without a group.
        </Alert>
      )}
      <DataTable
        label="Consumer groups"
        rows={groups}
        rowKey={({ name }) => name}
        empty={
          <Empty icon={Users} title="No groups yet">
            Messages wait until a group takes them. A named group has to be registered; a consumer that names
            none joins the default group.
          </Empty>
        }
        columns={[
          { title: 'Group', cell: ({ name }) => <Clipped fw={500}>{name}</Clipped> },
          { title: 'State', minor: true, cell: (group) => <GroupHealth group={group} /> },
          {
            title: 'Consumers',
            right: true,
            minor: true,
            cell: ({ consumers }) => <Count value={consumers} />,
          },
          { title: 'Lag', right: true, cell: ({ lag }) => <Count value={lag} /> },
          { title: 'Pending', right: true, minor: true, cell: (group) => messages(group, 'pending') },
          { title: 'Processing', right: true, minor: true, cell: (group) => messages(group, 'processing') },
          { title: 'Failed', right: true, minor: true, cell: (group) => messages(group, 'failed') },
          {
            title: 'Oldest waiting',
            minor: true,
            right: true,
            cell: (group) => <OldestWaiting backlog={group} />,
          },
          {
            title: 'Last claim',
            right: true,
            minor: true,
            cell: (group) => <RelativeTime time={group.last_claim_at} />,
          },
          administers && {
            title: 'Actions',
            header: null,
            cell: (group) => (
              <Group gap={4} justify="flex-end" wrap="nowrap">
                <Button
                  size="compact-sm"
                  variant="subtle"
                  onClick={() => openDialog(`Seek ${group.name}`, <SeekForm topic={topic} group={group} />)}
                >
                  Seek
                </Button>
                <Button
                  size="compact-sm"
                  variant="subtle"
                  color="red"
                  onClick={() => askToRemoveGroup(topic, group)}
                >
                  Remove
                </Button>
              </Group>
            ),
          },
        ]}
      />
    </Panel>
  );
}

function GroupHealth({ group }: { group: GroupStats }): ReactNode {
  if (lacksConsumer(group)) return <Badge color="orange">No consumer</Badge>;
  if (whyItWaits(group)) return <Badge color="orange">{group.flow?.paused_by ? 'Paused' : 'Limited'}</Badge>;
  if (group.idle) return <Badge color="orange">Idle</Badge>;
  if (group.oldest_pending_age_seconds >= BEHIND_SECONDS) return <Badge color="orange">Behind</Badge>;
  if (group.expired > 0) return <Badge color="orange">{formatCount(group.expired)} expired</Badge>;
  if (group.lag === 0) return <Badge color="teal">Caught up</Badge>;
  return group.last_claim_at ? <Badge>Consuming</Badge> : <Badge color="gray">Not started</Badge>;
}
