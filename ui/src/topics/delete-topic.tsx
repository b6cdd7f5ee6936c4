import { Button } from '@mantine/core';
import type { ReactNode } from 'react';
import { useNavigate } from 'react-router';
import { api } from '../api/client';
import { countMessages } from '../api/use-count';
import { askFirst } from '../components/dialogs';
import { Panel } from '../components/panel';
import { deadLetterTopicOf } from '../format/names';
import { plural } from '../format/numbers';
import { useAccess } from '../session/access';

export function DeleteTopicPanel({ topic }: { topic: string }): ReactNode {
  const access = useAccess();
  const navigate = useNavigate();
  const describe = async (name: string, noun: string): Promise<string> =>
    access.may('read', name)
      ? plural(await countMessages({ topic: name, status: 'all' }), noun)
      : `all ${noun}s`;
  const ask = (): void =>
    askFirst({
      title: 'Delete this topic?',
      count: () =>
        Promise.all([describe(topic, 'stored message'), describe(deadLetterTopicOf(topic), 'dead letter')]),
      text: ([messages, deadLetters]) => (
        <>
          This deletes <b>{topic}</b> with <b>{messages}</b> and <b>{deadLetters}</b>, and its groups, traces
          and settings. It cannot be undone. A schema or grant for this name stays.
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
