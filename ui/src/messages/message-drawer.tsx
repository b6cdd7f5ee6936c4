import { Alert, Button, Group, Stack, Text } from '@mantine/core';
import { useQuery } from '@tanstack/react-query';
import { MailQuestion, RotateCcw } from 'lucide-react';
import type { ReactNode } from 'react';
import { api, dataOf, orNullIfMissing } from '../api/client';
import { REFRESH_MS } from '../api/queries';
import type { DeadLetter, Message } from '../api/types';
import { useAction } from '../api/use-action';
import { Empty } from '../components/empty';
import { Facts } from '../components/facts';
import { TopicLink } from '../components/links';
import { Loaded } from '../components/loaded';
import { Panel } from '../components/panel';
import { SideDrawer } from '../components/side-drawer';
import { StatusBadge } from '../components/status';
import { useUrlState } from '../components/use-url-state';
import { CopyIcon } from '../components/values';
import { askToDiscard } from '../dead-letters/dead-letter-actions';
import { plural } from '../format/numbers';
import { formatTime } from '../format/times';
import { useAccess } from '../session/access';
import { MessageTrace } from '../traces/message-trace';
import { GroupStates } from './group-states';
import { askToPurgeKey } from './message-actions';
import { ParentsPanel } from './parents-panel';
import { PayloadPanel } from './payload-panel';
import { priorityLabel } from './priority-select';
import { ResultsPanel } from './results-panel';

interface Found {
  message: Message;
  /** How it failed, if it is a dead letter. */
  letter?: DeadLetter;
}

async function find(id: string): Promise<Found | null> {
  const message = await orNullIfMissing(
    api.GET('/api/messages/{id}', { params: { path: { id }, query: { payload_encoding: 'base64' } } }),
  );
  if (!message?.original_topic) return message && { message };
  const query = { topic: message.original_topic, id: message.id, payload_bytes: 0 };
  const { items } = await dataOf(api.GET('/api/dead-letters', { params: { query } }));
  return { message, letter: items.find((letter) => letter.id === message.id) };
}

/** Shows the message that the `message` parameter of the URL names. */
export function MessageDrawer(): ReactNode {
  const [{ message: id }, setUrl] = useUrlState('message');
  const close = (): void => setUrl({ message: '' });
  const query = useQuery({
    queryKey: ['message', id],
    queryFn: () => find(id),
    enabled: id !== '',
    // For the progress of a message that is held.
    refetchInterval: ({ state }) => state.data?.message.status === 'processing' && REFRESH_MS,
    gcTime: 0,
  });
  return (
    <SideDrawer opened={id !== ''} onClose={close} title={query.data?.letter ? 'Dead letter' : 'Message'}>
      {id && (
        <Loaded query={query}>
          {(found) =>
            found ? (
              <MessageDetail key={found.message.id} {...found} onGone={close} />
            ) : (
              <Stack>
                <Empty icon={MailQuestion} title="This message is no longer stored">
                  It was acked by every group, or deleted. A replayable topic keeps its acked messages.
                </Empty>
                <ResultsPanel id={id} />
              </Stack>
            )
          }
        </Loaded>
      )}
    </SideDrawer>
  );
}

function MessageDetail({ message, letter, onGone }: Found & { onGone: () => void }): ReactNode {
  const access = useAccess();
  const origin = letter ?? message;
  const mayReadOrigin = access.may('read', origin.topic);
  const metadata = Object.entries(message.metadata ?? {});
  return (
    <Stack>
      {letter && (
        <Alert
          color="red"
          className="breakable"
          title={`Failed${letter.group ? ` in ${letter.group}` : ''} after ${plural(letter.attempts, 'attempt')}`}
        >
          <Text size="sm" mah={200} tabIndex={0} style={{ whiteSpace: 'pre-wrap', overflowY: 'auto' }}>
            {letter.error || 'The consumer gave no error.'}
          </Text>
        </Alert>
      )}
      <Actions message={message} letter={letter} onGone={onGone} />
      <Facts
        facts={[
          ['Id', <Id id={message.id} />],
          ['Original id', message.original_id && <Id id={message.original_id} />],
          ['Status', !letter && <StatusBadge status={message.status} />],
          ['Topic', mayReadOrigin ? <TopicLink topic={origin.topic} /> : origin.topic],
          ['Partition', origin.partition],
          ['Priority', origin.priority !== 0 && priorityLabel(origin.priority)],
          ['Key', message.key],
          [
            'Transaction id',
            ![message.id, message.original_id].includes(origin.transaction_id) && origin.transaction_id,
          ],
          ['Trace id', message.trace_id],
          ['Published by', message.producer],
          ['Created', formatTime(origin.created_at)],
          ['Due', message.deliver_at && formatTime(message.deliver_at)],
          ['Failed', letter && formatTime(letter.failed_at)],
          ['Expires', message.expires_at && formatTime(message.expires_at)],
        ]}
      />
      {((!letter && message.status !== 'scheduled') || message.groups.length > 0) && (
        <GroupStates message={message} />
      )}
      {mayReadOrigin && <ParentsPanel id={message.id} />}
      <ResultsPanel id={message.id} />
      <PayloadPanel message={message} />
      {metadata.length > 0 && (
        <Panel title="Metadata">
          <Facts facts={metadata.map(([name, value]) => [name, value || '""'])} />
        </Panel>
      )}
      {mayReadOrigin && origin.partition_id && (
        <MessageTrace partitionId={origin.partition_id} transactionId={origin.transaction_id} />
      )}
    </Stack>
  );
}

function Id({ id }: { id: string }): ReactNode {
  return (
    <Group gap={4} wrap="nowrap">
      <Text size="xs" ff="monospace">
        {id}
      </Text>
      <CopyIcon value={id} label="Copy the id" />
    </Group>
  );
}

function Actions({
  message: { id, topic, key, status, groups },
  letter,
  onGone,
}: Found & { onGone: () => void }): ReactNode {
  const access = useAccess();
  const requeue = useAction({
    run: () => api.POST('/api/messages/{id}/requeue', { params: { path: { id } } }),
    done: () => 'Requeued 1 message.',
    onDone: onGone,
    notifyFailure: true,
  });
  const mayRequeue =
    access.may('write', topic) &&
    (letter !== undefined || status === 'expired' || groups.some((group) => group.status === 'failed'));
  const purgeableKey = access.may('admin', topic) && key;
  if (!mayRequeue && !purgeableKey) return null;
  return (
    <Group gap="xs">
      {mayRequeue && (
        <Button
          size="xs"
          leftSection={<RotateCcw size={14} />}
          loading={requeue.isPending}
          onClick={() => requeue.mutate()}
        >
          Requeue
        </Button>
      )}
      {mayRequeue && letter && (
        <Button
          size="xs"
          variant="default"
          onClick={() => askToDiscard({ topic: letter.topic, ids: [id] }, onGone)}
        >
          Discard
        </Button>
      )}
      {purgeableKey && (
        <Button size="xs" variant="default" onClick={() => askToPurgeKey(topic, purgeableKey, onGone)}>
          Purge by key
        </Button>
      )}
    </Group>
  );
}
