import { Button } from '@mantine/core';
import type { ReactNode } from 'react';
import { useNavigate } from 'react-router';
import { api, dataOf } from '../api/client';
import { countMessages } from '../api/use-count';
import { askFirst } from '../components/dialogs';
import { Panel } from '../components/panel';
import { deadLetterTopicOf } from '../format/names';
import { plural } from '../format/numbers';
import { useAccess } from '../session/access';

async function countSchedules(topic: string): Promise<number> {
  const { items } = await dataOf(api.GET('/api/schedules'));
  return items.filter((schedule) => schedule.topic === topic).length;
}

export function DeleteTopicPanel({ topic }: { topic: string }): ReactNode {
  const access = useAccess();
  const navigate = useNavigate();
  const describe = async (name: string, noun: string, count: () => Promise<number>): Promise<string> =>
    access.may('read', name) ? plural(await count(), noun) : `all ${noun}s`;
  const letters = deadLetterTopicOf(topic);
  const ask = (): void =>
    askFirst({
      title: 'Delete this topic?',
      count: () =>
        Promise.all([
          describe(topic, 'stored message', () => countMessages({ topic, status: 'all' })),
          describe(letters, 'dead letter', () => countMessages({ topic: letters, status: 'all' })),
          describe(topic, 'scheduled message', () => countMessages({ topic, status: 'scheduled' })),
          describe(topic, 'schedule', () => countSchedules(topic)),
        ]),
      text: ([messages, deadLetters, scheduled, schedules]) => (
        <>
          This deletes <b>{topic}</b> with <b>{messages}</b> and <b>{deadLetters}</b>, and its groups, traces
          and settings. It also deletes <b>{scheduled}</b> and <b>{schedules}</b>. It cannot be undone. A
          schema or grant for this name stays.
        </>
      ),
      submitLabel: 'Delete topic',
      run: () => api.DELETE('/api/topics/{topic}', { params: { path: { topic } } }),
      done: () => `Deleted ${topic}.`,
      onDone: () => void navigate('/topics', { replace: true }),
    });
  return (
    <Panel title="Delete" description="The topic and all that it holds.">
      <Button variant="light" color="red" onClick={ask}>
        Delete topic
      </Button>
    </Panel>
  );
}
