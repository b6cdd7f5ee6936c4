import { Anchor, Grid, Paper } from '@mantine/core';
import { KeyRound } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { useTopics } from '../api/queries';
import type { TopicList } from '../api/types';
import { Empty } from '../components/empty';
import { Figures } from '../components/figures';
import { Loaded } from '../components/loaded';
import { Page } from '../components/page';
import { Panel } from '../components/panel';
import { formatCount, plural } from '../format/numbers';
import { PublishButton } from '../messages/publish-form';
import { useAccess } from '../session/access';
import { NewTopicButton } from '../topics/new-topic-form';
import { NoTopics } from '../topics/no-topics';
import { DepthLegend, sortTopics, TopicTable } from '../topics/topic-table';
import { TrafficPanel } from '../traffic/traffic-panel';
import { useRateFigures } from '../traffic/use-rates';
import { AttentionPanel } from './attention-panel';
import { FirstSteps } from './first-steps';

const TOPICS_SHOWN = 10;

export function OverviewPage(): ReactNode {
  const access = useAccess();
  const topics = useTopics({ live: true });
  return (
    <Page
      title="Overview"
      description="What is flowing, what is waiting, and what has failed."
      actions={
        <>
          <NewTopicButton variant="default" />
          <PublishButton />
        </>
      }
    >
      {access.mayOnSomeTopic('read') ? (
        <Loaded query={topics}>
          {(list) => (list.items.length > 0 ? <Dashboard list={list} /> : <Welcome list={list} />)}
        </Loaded>
      ) : (
        <Paper withBorder>
          <Empty icon={KeyRound} title="You may not read any topic">
            Ask an admin for a read grant to see backlogs, messages and dead letters.
          </Empty>
        </Paper>
      )}
    </Page>
  );
}

function Welcome({ list }: { list: TopicList }): ReactNode {
  return (
    <>
      <Paper withBorder>
        <NoTopics mustRegister={list.require_registration} />
      </Paper>
      <FirstSteps list={list} />
    </>
  );
}

function Dashboard({ list }: { list: TopicList }): ReactNode {
  const { items: topics, total } = list;
  const sum = (key: 'lag' | 'dead_letters'): number => topics.reduce((count, topic) => count + topic[key], 0);
  const spread = (key: 'lag' | 'dead_letters'): string =>
    `in ${formatCount(topics.filter((topic) => topic[key] > 0).length)} of ${plural(topics.length, 'topic')}`;
  const deadLetters = sum('dead_letters');
  return (
    <>
      <Figures
        figures={[
          ...useRateFigures(),
          { label: 'Backlog', value: formatCount(sum('lag')), note: spread('lag') },
          {
            label: 'Dead letters',
            value: formatCount(deadLetters),
            note: spread('dead_letters'),
            color: deadLetters > 0 ? 'red' : undefined,
          },
        ]}
      />
      <FirstSteps list={list} />
      <Grid>
        <Grid.Col span={{ base: 12, lg: 5 }} order={{ base: 1, lg: 2 }} display="grid">
          <AttentionPanel topics={topics} />
        </Grid.Col>
        <Grid.Col span={{ base: 12, lg: 7 }} order={{ base: 2, lg: 1 }} display="grid">
          <TrafficPanel height={230} />
        </Grid.Col>
      </Grid>
      <Panel
        title="Topics by backlog"
        flush
        actions={
          <>
            <DepthLegend />
            <Anchor component={Link} to="/topics" size="sm">
              {total > TOPICS_SHOWN ? `All ${plural(total, 'topic')}` : 'All topics'}
            </Anchor>
          </>
        }
      >
        <TopicTable topics={sortTopics(topics, 'backlog').slice(0, TOPICS_SHOWN)} />
      </Panel>
    </>
  );
}
