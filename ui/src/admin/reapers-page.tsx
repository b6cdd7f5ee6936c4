import { Button, SimpleGrid, Stack, Text } from '@mantine/core';
import { Play } from 'lucide-react';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import { askFirst } from '../components/dialogs';
import { Page } from '../components/page';
import { Panel } from '../components/panel';
import { plural } from '../format/numbers';
import { SchedulePanel } from './schedule-panel';

interface Reaper {
  name: string;
  when: string;
  effect: string;
  /** Returns what to tell the user. */
  run: () => Promise<string>;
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
    run: async () =>
      `Deleted ${plural((await dataOf(api.POST('/api/admin/delete-reaper/run'))).deleted, 'expired message')}.`,
  },
  {
    name: 'Archive reaper',
    when: 'Runs in the background',
    effect: "Deletes the archived messages that are older than their topic's replay window.",
    run: async () =>
      `Deleted ${plural((await dataOf(api.POST('/api/admin/archive-reaper/run'))).deleted, 'archived message')}.`,
  },
];

export function ReapersPage(): ReactNode {
  return (
    <Page title="Reapers" description="They clear away expired messages and old archives.">
      <SchedulePanel />
      <SimpleGrid cols={{ base: 1, md: 3 }}>
        {REAPERS.map(({ name, when, effect, run }) => (
          <Panel key={name} title={name} description={when}>
            <Stack align="flex-start" justify="space-between" mih={{ md: 112 }}>
              <Text size="sm">{effect}</Text>
              <Button
                variant="default"
                leftSection={<Play size={14} />}
                onClick={() =>
                  askFirst({
                    title: `Run the ${name.toLowerCase()}?`,
                    text: effect,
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
