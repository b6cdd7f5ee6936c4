import { Button, Paper, TextInput } from '@mantine/core';
import { useInputState } from '@mantine/hooks';
import { keepPreviousData, useQuery } from '@tanstack/react-query';
import { Archive } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { api, dataOf } from '../api/client';
import { PAYLOAD_PREVIEW } from '../api/queries';
import type { TopicDetail } from '../api/types';
import { useAction } from '../api/use-action';
import { useCount } from '../api/use-count';
import { Consequence } from '../components/consequence';
import { DataTable } from '../components/data-table';
import { closeDialog, DialogForm, openDialog } from '../components/dialogs';
import { Empty } from '../components/empty';
import { Loaded } from '../components/loaded';
import { PAGE_SIZE, Pager, useOffset } from '../components/pager';
import { Panel } from '../components/panel';
import { RelativeTime } from '../components/values';
import { plural } from '../format/numbers';
import { formatExactDuration, toIsoTime } from '../format/times';
import { contentColumns } from '../messages/content-columns';
import { MessageDrawer } from '../messages/message-drawer';
import { countArchived } from './count-archive';

export function ArchiveTab({ detail: { name: topic, settings } }: { detail: TopicDetail }): ReactNode {
  const query = { offset: useOffset(), limit: PAGE_SIZE, payload_bytes: PAYLOAD_PREVIEW.payload_bytes };
  const archive = useQuery({
    queryKey: ['archive', topic, query],
    queryFn: () => dataOf(api.GET('/api/topics/{topic}/message-log', { params: { path: { topic }, query } })),
    placeholderData: keepPreviousData,
  });
  if (!settings.replayable && !archive.error && !archive.data?.total) {
    if (!archive.data) return null;
    return (
      <Paper withBorder>
        <Empty
          icon={Archive}
          title="This topic has no archive"
          action={
            <Button variant="default" component={Link} to="?tab=settings">
              Open the settings
            </Button>
          }
        >
          Make it replayable to keep acked messages and send them again later.
        </Empty>
      </Paper>
    );
  }
  const windowMs = settings.replayable ? settings.replay_window_seconds * 1000 : 0;
  return (
    <Panel
      title="Archive"
      description={`Acked messages, kept ${windowMs > 0 ? `for ${formatExactDuration(windowMs)}` : 'until you trim them'}.${settings.replayable ? '' : ' The topic is no longer replayable.'}`}
      flush
      actions={
        <>
          <Button
            size="xs"
            variant="default"
            onClick={() => openDialog('Trim the archive', <TrimForm topic={topic} />)}
          >
            Trim
          </Button>
          <Button
            size="xs"
            disabled={!settings.replayable}
            onClick={() => openDialog('Replay the archive', <ReplayForm topic={topic} />)}
          >
            Replay
          </Button>
        </>
      }
    >
      <Loaded query={archive}>
        {({ items, total }) => (
          <>
            <DataTable
              label="Archived messages"
              rows={items}
              rowKey={({ id }) => id}
              empty={
                <Empty icon={Archive} title="The archive is empty">
                  A message arrives here once every group has acked it.
                </Empty>
              }
              columns={[
                ...contentColumns(),
                { title: 'Acked', right: true, cell: (message) => <RelativeTime time={message.acked_at} /> },
              ]}
            />
            <Pager shown={items.length} total={total} />
          </>
        )}
      </Loaded>
      <MessageDrawer />
    </Panel>
  );
}

function ReplayForm({ topic }: { topic: string }): ReactNode {
  const [from, setFrom] = useInputState('');
  const since = { from_time: from && toIsoTime(from) };
  const count = useCount(from, () =>
    dataOf(api.GET('/api/topics/{topic}/replay/count', { params: { path: { topic }, query: since } })),
  );
  const replay = useAction({
    run: () =>
      dataOf(
        api.POST('/api/topics/{topic}/replay', {
          params: { path: { topic } },
          body: since,
        }),
      ),
    done: ({ enqueued }) => `Replayed ${plural(enqueued, 'message')}.`,
    onDone: closeDialog,
  });
  return (
    <DialogForm action={replay} onSubmit={replay.mutate} submitLabel="Replay" disabled={!count.data?.count}>
      <TextInput
        type="datetime-local"
        step={1}
        label="Acked since"
        description="In your time zone. Leave it empty for the whole archive."
        data-autofocus
        value={from}
        onChange={setFrom}
      />
      <Consequence count={count} color="orange">
        {({ count: replayed, superseded }) => (
          <>
            Every group of <b>{topic}</b> gets <b>{plural(replayed, 'message')}</b> again, under new ids.
            {superseded > 0 &&
              ` A key is replayed with its latest value only, which leaves out ${plural(superseded, 'message')}.`}
          </>
        )}
      </Consequence>
    </DialogForm>
  );
}

function TrimForm({ topic }: { topic: string }): ReactNode {
  const [before, setBefore] = useInputState('');
  const count = useCount(
    before,
    before ? () => countArchived(topic, { before: toIsoTime(before) }) : undefined,
  );
  const trim = useAction({
    run: () =>
      dataOf(
        api.DELETE('/api/topics/{topic}/message-log', {
          params: { path: { topic }, query: { before: toIsoTime(before) } },
        }),
      ),
    done: ({ deleted }) => `Removed ${plural(deleted, 'message')} from the archive.`,
    onDone: closeDialog,
  });
  return (
    <DialogForm action={trim} onSubmit={trim.mutate} submitLabel="Trim archive" danger disabled={!count.data}>
      <TextInput
        type="datetime-local"
        step={1}
        label="Acked before"
        description="In your time zone."
        required
        data-autofocus
        value={before}
        onChange={setBefore}
      />
      <Consequence count={count} color="red">
        {(trimmed) => (
          <>
            The archive of <b>{topic}</b> loses <b>{plural(trimmed, 'message')}</b>. It cannot be undone.
          </>
        )}
      </Consequence>
    </DialogForm>
  );
}
