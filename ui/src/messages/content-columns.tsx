import { Anchor, Group, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { Link, useSearchParams } from 'react-router';
import type { Payload } from '../api/types';
import type { Column } from '../components/data-table';
import { Blank, Clipped, CopyIcon } from '../components/values';
import { shortId } from '../format/ids';
import { formatBytes } from '../format/numbers';
import { bytesOf, textOf } from '../format/payload';

/** Opens the message in the page's `MessageDrawer`. */
export function MessageLink({ id }: { id: string }): ReactNode {
  const params = new URLSearchParams(useSearchParams()[0]);
  params.set('message', id);
  return (
    <Group gap={2} wrap="nowrap">
      <Anchor
        component={Link}
        to={`?${params.toString()}`}
        size="xs"
        ff="monospace"
        title={id}
        className="nowrap"
      >
        {shortId(id)}
      </Anchor>
      <CopyIcon value={id} label="Copy the id" />
    </Group>
  );
}

function PayloadPreview({ message }: { message: Payload }): ReactNode {
  const text = message.payload_unreadable ? null : textOf(bytesOf(message.payload), true);
  return (
    // Without a width of its own, the text takes what the other columns leave.
    <Text size="xs" ff="monospace" truncate w={0} miw="100%" c={text ? undefined : 'dimmed'}>
      {text ?? `${message.payload_unreadable ? 'Encrypted' : 'Binary'}, ${formatBytes(message.payload_size)}`}
    </Text>
  );
}

/** The first columns of every table of messages. */
export function contentColumns<Row extends Payload & { id: string; key?: string }>(): Column<Row>[] {
  return [
    { title: 'Id', cell: ({ id }) => <MessageLink id={id} /> },
    { title: 'Key', minor: true, cell: ({ key }) => (key ? <Clipped maw={140}>{key}</Clipped> : <Blank />) },
    { title: 'Payload', width: '100%', cell: (message) => <PayloadPreview message={message} /> },
  ];
}
