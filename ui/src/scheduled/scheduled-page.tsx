import { Button, Group } from '@mantine/core';
import { Clock } from 'lucide-react';
import type { ReactNode } from 'react';
import { api } from '../api/client';
import { useTopics } from '../api/queries';
import type { Message } from '../api/types';
import { useAction } from '../api/use-action';
import { DataTable } from '../components/data-table';
import { askFirst } from '../components/dialogs';
import { Empty } from '../components/empty';
import { TopicLink } from '../components/links';
import { Loaded } from '../components/loaded';
import { Page } from '../components/page';
import { Pager } from '../components/pager';
import { Panel } from '../components/panel';
import { RefreshButton } from '../components/refresh-button';
import { TopicFilter } from '../components/topic-filter';
import { useFilters } from '../components/use-url-state';
import { RelativeTime } from '../components/values';
import { plural } from '../format/numbers';
import { contentColumns } from '../messages/content-columns';
import { MessageDrawer } from '../messages/message-drawer';
import { PublishButton } from '../messages/publish-form';
import { useMessages } from '../messages/use-messages';
import { useAccess } from '../session/access';
import { NewScheduleButton } from './schedule-form';
import { SchedulesPanel } from './schedules-panel';

export function ScheduledPage(): ReactNode {
  const [{ topic }, setFilters] = useFilters('topic');
  const topics = useTopics().data?.items.map(({ name }) => name) ?? [];
  const mayReadAll = useAccess().mayOnEveryTopic('read');
  return (
    <Page
      title="Scheduled"
      description="Schedules, and messages that wait for their time."
      actions={
        <>
          <RefreshButton />
          <NewScheduleButton topic={topic} />
          <PublishButton topic={topic || undefined} />
        </>
      }
    >
      <div className="filters" role="search">
        <TopicFilter
          topics={topics}
          value={topic}
          placeholder="All topics"
          onChange={(name) => setFilters({ topic: name })}
        />
      </div>
      <SchedulesPanel topic={topic} />
      {topic || mayReadAll ? (
        <ScheduledMessages topic={topic || undefined} />
      ) : (
        <Empty icon={Clock} title="Choose a topic to see its scheduled messages">
          Your grants let you browse one topic at a time.
        </Empty>
      )}
      <MessageDrawer />
    </Page>
  );
}

function ScheduledMessages({ topic }: { topic?: string }): ReactNode {
  const { messages, total } = useMessages({ topic, status: 'scheduled' });
  return (
    <Panel
      title={total === undefined ? 'Scheduled messages' : plural(total, 'scheduled message')}
      description="The first due first"
      flush
    >
      <Loaded query={messages}>
        {({ items }) => (
          <>
            <DataTable
              label="Scheduled messages"
              rows={items}
              rowKey={({ id }) => id}
              empty={
                <Empty icon={Clock} title="No message is waiting for its time">
                  Publish one with a delay, and it shows here until it is due.
                </Empty>
              }
              columns={[
                ...contentColumns<Message>(),
                topic === undefined && {
                  title: 'Topic',
                  minor: true,
                  cell: (message) => <TopicLink topic={message.topic} maw={170} />,
                },
                { title: 'Due', right: true, cell: (message) => <RelativeTime time={message.deliver_at} /> },
                { title: 'Actions', header: null, cell: (message) => <Actions {...message} /> },
              ]}
            />
            {total !== undefined && <Pager shown={items.length} total={total} />}
          </>
        )}
      </Loaded>
    </Panel>
  );
}

function Actions({ id, topic, deliver_at: dueAt }: Message): ReactNode {
  const access = useAccess();
  const params = { path: { id } };
  const deliver = useAction({
    run: () => api.POST('/api/messages/{id}/deliver-now', { params }),
    done: () => 'The message is due now.',
    notifyFailure: true,
  });
  const askToCancel = (): void =>
    askFirst({
      title: 'Cancel this message?',
      text: (
        <>
          It is deleted from <b>{topic}</b>, and no group will get it.
        </>
      ),
      submitLabel: 'Delete message',
      run: () => api.DELETE('/api/messages/{id}', { params }),
      done: () => 'Cancelled the message.',
    });
  return (
    <Group gap="xs" wrap="nowrap" justify="flex-end">
      {dueAt && access.may('write', topic) && (
        <Button
          size="compact-xs"
          variant="default"
          loading={deliver.isPending}
          onClick={() => deliver.mutate()}
        >
          Deliver now
        </Button>
      )}
      {access.may('publish', topic) && (
        <Button size="compact-xs" variant="default" onClick={askToCancel}>
          Cancel
        </Button>
      )}
    </Group>
  );
}
