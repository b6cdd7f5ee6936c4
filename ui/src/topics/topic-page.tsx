import { Button, Paper, Stack, Tabs } from '@mantine/core';
import { Layers, Lock, Mail } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link, useLocation, useSearchParams } from 'react-router';
import { useTopic } from '../api/queries';
import type { TopicDetail } from '../api/types';
import { Empty } from '../components/empty';
import { Loaded } from '../components/loaded';
import { Page } from '../components/page';
import { linkTo } from '../components/use-url-state';
import { RelativeTime } from '../components/values';
import { isDeadLetterTopic } from '../format/names';
import { plural } from '../format/numbers';
import { PublishButton } from '../messages/publish-form';
import { useAccess } from '../session/access';
import { ArchiveTab } from './archive-tab';
import { ConsumersPanel } from './consumers-panel';
import { PartitionsTab } from './partitions-tab';
import { PurgeButton } from './purge-form';
import { SchemaTab } from './schema-tab';
import { SettingsTab } from './settings-tab';
import { SummaryTab } from './summary-tab';

export function TopicPage(): ReactNode {
  // The router's own parameter would turn a "%2F" within a name into a slash.
  const topic = decodeURIComponent(useLocation().pathname.split('/')[2] ?? '');
  const readable = useAccess().may('read', topic);
  const query = useTopic(topic);
  const detail = query.data;
  return (
    <Page
      key={topic}
      title={topic}
      description={detail && <Outline detail={detail} />}
      actions={
        <>
          {detail && (
            <>
              <Button
                variant="default"
                component={Link}
                to={linkTo('/messages', { topic })}
                leftSection={<Mail size={16} />}
              >
                Browse
              </Button>
              <PurgeButton topic={topic} />
            </>
          )}
          <PublishButton topic={topic} />
        </>
      }
    >
      {readable ? (
        <Loaded query={query}>
          {(found) => (found ? <TopicTabs topic={topic} detail={found} /> : <NoSuchTopic />)}
        </Loaded>
      ) : (
        <TopicTabs topic={topic} />
      )}
    </Page>
  );
}

/** Over about this many partitions, the broker reuses its counts for a while. */
const MANY_PARTITIONS = 1000;

function Outline({
  detail: { appended, partitions, groups, measured_at: measuredAt },
}: {
  detail: TopicDetail;
}): ReactNode {
  return (
    <>
      {plural(appended, 'message')} published · {plural(partitions, 'partition')} ·{' '}
      {plural(groups.length, 'group')}
      {partitions > MANY_PARTITIONS && (
        <>
          {' '}
          · counted <RelativeTime time={measuredAt} />
        </>
      )}
    </>
  );
}

function NoSuchTopic(): ReactNode {
  return (
    <Paper withBorder>
      <Empty
        icon={Layers}
        title="There is no such topic"
        action={
          <Button variant="default" component={Link} to="/topics">
            See all topics
          </Button>
        }
      >
        A topic exists once it has a message or settings.
      </Empty>
    </Paper>
  );
}

/** `detail` is absent for a user who may not read the topic. */
function TopicTabs({ topic, detail }: { topic: string; detail?: TopicDetail }): ReactNode {
  const access = useAccess();
  const [params, setParams] = useSearchParams();
  const ordinary = !isDeadLetterTopic(topic);
  const configurable = ordinary && access.may('admin', topic);
  const tabs = [
    { label: 'Summary', content: detail && <SummaryTab detail={detail} /> },
    { label: 'Consumers', content: detail && <ConsumersPanel topic={topic} /> },
    { label: 'Partitions', content: detail && <PartitionsTab topic={topic} /> },
    {
      label: 'Settings',
      content: (detail ?? configurable) && (
        <SettingsTab topic={topic} detail={detail} editable={configurable} />
      ),
    },
    { label: 'Schema', content: configurable && <SchemaTab topic={topic} /> },
    {
      label: 'Archive',
      content: detail && ordinary && access.may('admin', topic) && <ArchiveTab detail={detail} />,
    },
  ]
    .filter(({ content }) => content)
    .map((tab) => ({ ...tab, value: tab.label.toLowerCase() }));
  const current = tabs.find(({ value }) => value === params.get('tab')) ?? tabs[0];
  if (!current) {
    return (
      <Empty icon={Lock} title="You do not have access to this topic">
        Ask an admin for a read grant on it.
      </Empty>
    );
  }
  return (
    <Tabs value={current.value} onChange={(tab) => setParams({ tab: tab ?? '' })}>
      <Tabs.List mb="md">
        {tabs.map(({ value, label }) => (
          <Tabs.Tab key={value} value={value} px={{ base: 8, sm: 'md' }}>
            {label}
          </Tabs.Tab>
        ))}
      </Tabs.List>
      {tabs.map(({ value, content }) => (
        <Tabs.Panel key={value} value={value}>
          {value === current.value && <Stack>{content}</Stack>}
        </Tabs.Panel>
      ))}
    </Tabs>
  );
}
