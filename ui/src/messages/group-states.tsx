import { Button, Group, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import type { GroupState, Message } from '../api/types';
import { DataTable } from '../components/data-table';
import { openDialog } from '../components/dialogs';
import { Panel } from '../components/panel';
import { StatusBadge } from '../components/status';
import { Clipped, RelativeTime } from '../components/values';
import { deadLetterTopicOf } from '../format/names';
import { useAccess } from '../session/access';
import { MessageLink } from './content-columns';
import { NackForm } from './message-actions';

export function GroupStates({ message }: { message: Message }): ReactNode {
  const access = useAccess();
  const { id, topic, max_retries: limit } = message;
  const next = ({ group, receipt, dead_letter_id: deadLetterId }: GroupState): ReactNode => {
    if (deadLetterId && access.may('read', deadLetterTopicOf(topic)))
      return <MessageLink id={deadLetterId} />;
    if (!receipt) return null;
    return (
      <Button
        size="compact-sm"
        variant="subtle"
        color="red"
        onClick={() => openDialog('Nack this message?', <NackForm id={id} group={group} receipt={receipt} />)}
      >
        Nack
      </Button>
    );
  };
  return (
    <Panel title="State in each group" flush>
      <DataTable
        label="State in each group"
        rows={message.groups}
        rowKey={({ group }) => group}
        empty={
          <Text size="sm" c="dimmed" p="md">
            The topic has no group yet. The message waits for the first.
          </Text>
        }
        columns={[
          {
            title: 'Group',
            cell: ({ group }) => (
              <Clipped fw={500} maw={150}>
                {group}
              </Clipped>
            ),
          },
          { title: 'Status', cell: ({ status }) => <StatusBadge status={status} /> },
          {
            title: 'Failed attempts',
            minor: true,
            cell: ({ retry_count: failed }) => (limit > 0 ? `${failed} of ${limit}` : failed),
          },
          { title: 'Details', cell: (state) => <Details state={state} /> },
          {
            title: 'Actions',
            header: null,
            cell: (state) => <Group justify="flex-end">{next(state)}</Group>,
          },
        ]}
      />
    </Panel>
  );
}

function Details({ state }: { state: GroupState }): ReactNode {
  return (
    <>
      {state.last_error && (
        <Text size="xs" c="red" className="breakable" miw={140}>
          {state.last_error}
        </Text>
      )}
      {state.progress !== undefined && (
        <Text size="xs" className="breakable" miw={140} lineClamp={4}>
          Progress: {typeof state.progress === 'string' ? state.progress : JSON.stringify(state.progress)}
        </Text>
      )}
      {state.due_at && (
        <Text size="xs" c="dimmed">
          {state.status === 'processing' ? 'Lease ends' : 'Retry due'} <RelativeTime time={state.due_at} />
        </Text>
      )}
    </>
  );
}
