import { Group, Stack, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import type { TopicList } from '../api/types';
import { BASE_PATH } from '../base-path';
import { CodeBlock } from '../components/code-block';
import { Panel } from '../components/panel';
import { CopyIcon } from '../components/values';
import { useAccess } from '../session/access';

/** How to send and receive a first message from a terminal. It stays until that has been done. */
export function FirstSteps({ list }: { list: TopicList }): ReactNode {
  const access = useAccess();
  const isNew = list.items.every(
    ({ name, appended, lag }) => name === 'orders' && appended <= 1 && lag === appended,
  );
  if (!isNew || !access.may('publish', 'orders')) return null;
  const { user } = access;
  const login = user ? ` -u '${user.username.replaceAll("'", `'\\''`)}'` : '';
  const curl = (method: string, path: string, body: string): string =>
    `curl${login} -X ${method} ${location.origin}${BASE_PATH}/api/${path} \\\n  -H 'Content-Type: application/json' -d '${body}'`;
  const steps = [
    ...(list.require_registration && list.items.length === 0
      ? [{ title: 'Register a topic', command: curl('PUT', 'topic-configs/orders', '{}') }]
      : []),
    {
      title: 'Publish a message',
      command: curl('POST', 'messages', '{"topic": "orders", "payload": "hello"}'),
    },
    { title: 'Claim it', command: curl('POST', 'messages/dequeue', '{"topic": "orders"}') },
    { title: 'Ack it, with the id from the reply', command: curl('POST', 'messages/ID/ack', '{}') },
  ];
  return (
    <Panel title="Send your first message" description="Run these in a terminal, and watch this page change.">
      <Stack>
        {steps.map(({ title, command }, index) => (
          <Stack key={title} gap={4}>
            <Group gap={4}>
              <Text size="sm" fw={500}>
                {index + 1}. {title}
              </Text>
              <CopyIcon value={command} label="Copy the command" />
            </Group>
            <CodeBlock label={title}>{command}</CodeBlock>
          </Stack>
        ))}
      </Stack>
    </Panel>
  );
}
