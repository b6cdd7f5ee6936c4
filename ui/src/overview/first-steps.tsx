import { Group, Stack, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { CodeBlock } from '../components/code-block';
import { Panel } from '../components/panel';
import { CopyIcon } from '../components/values';
import { useAccess } from '../session/access';

/** How to send and receive a first message from a terminal. */
export function FirstSteps({ mustRegister }: { mustRegister: boolean }): ReactNode {
  const { user } = useAccess();
  const login = user ? ` -u '${user.username.replaceAll("'", `'\\''`)}'` : '';
  const curl = (method: string, path: string, body: string): string =>
    `curl${login} -X ${method} ${location.origin}/api/${path} \\\n  -H 'Content-Type: application/json' -d '${body}'`;
  const steps = [
    ...(mustRegister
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
    <Panel title="Send your first message" description="This page comes alive as soon as there is a topic.">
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
