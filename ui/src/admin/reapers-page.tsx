import { Button, SimpleGrid, Stack, Text } from '@mantine/core';
import { Play } from 'lucide-react';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import { countMessages } from '../api/use-count';
import { askFirst } from '../components/dialogs';
import { Page } from '../components/page';
import { Panel } from '../components/panel';
import { plural } from '../format/numbers';
import { countArchived } from '../topics/count-archive';
import { SchedulePanel } from './schedule-panel';

interface Reaper {
  name: string;
  when: string;
  effect: string;
  /** Names what it would delete now. */
  doomed?: () => Promise<string>;
  /** Returns what to tell the user. */
  run: () => Promise<string>;
}

async function overdueArchives(): Promise<string> {
  const { items } = await dataOf(api.GET('/api/topic-configs'));
  let total = 0;
  for (const { topic, replayable, replay_window_seconds: seconds } of items) {
    if (replayable && seconds) total += await countArchived(topic, { older_than_seconds: seconds });
  }
  return plural(total, 'archived message');
}

const REAPERS: Reaper[] = [
  {
    name: 'Expiry reaper',
    when: 'Runs in the background',
    effect: 'Marks the messages of every topic that are past their time to live as expired.',
    run: async () =>
      `Expired ${plural((await dataOf(api.POST('/api/admin/expiry-reaper/run'))).expired, 'message')}.`,
  },
  {
    name: 'Delete reaper',
    when: 'Runs on the schedule above',
    effect: 'Deletes the expired messages of every topic for good, then trims the archives.',
    doomed: async () =>
      `${plural(await countMessages({ status: 'expired' }), 'expired message')} and ${await overdueArchives()}`,
    run: async () =>
      `Deleted ${plural((await dataOf(api.POST('/api/admin/delete-reaper/run'))).deleted, 'expired message')}.`,
  },
  {
    name: 'Archive reaper',
    when: 'Runs in the background',
    effect: "Deletes the archived messages that are older than their topic's replay window.",
    doomed: overdueArchives,
    run: async () =>
      `Deleted ${plural((await dataOf(api.POST('/api/admin/archive-reaper/run'))).deleted, 'archived message')}.`,
  },
];

export function ReapersPage(): ReactNode {
  return (
    <Page title="Reapers" description="They clear away expired messages and old archives.">
      <SchedulePanel />
      <SimpleGrid cols={{ base: 1, md: 3 }}>
        {REAPERS.map(({ name, when, effect, doomed, run }) => (
          <Panel key={name} title={name} description={when}>
            <Stack align="flex-start" justify="space-between" mih={{ md: 112 }}>
              <Text size="sm">{effect}</Text>
              <Button
                variant="default"
                leftSection={<Play size={14} />}
                onClick={() =>
                  askFirst({
                    title: `Run the ${name.toLowerCase()}?`,
                    count: doomed,
                    text: doomed ? (what) => `${effect} Now that is ${what}.` : effect,
                    submitLabel: 'Run',
                    run,
                    done: (outcome) => outcome,
                  })
                }
              >
                Run now
              </Button>
            </Stack>
          </Panel>
        ))}
      </SimpleGrid>
    </Page>
  );
}
