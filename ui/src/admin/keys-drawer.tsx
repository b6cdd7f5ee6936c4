import { Alert, Badge, Button, Group, SimpleGrid, Stack, TextInput } from '@mantine/core';
import { useQuery } from '@tanstack/react-query';
import { KeyRound } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { api, dataOf } from '../api/client';
import type { components } from '../api/schema.generated';
import type { User } from '../api/types';
import { useAction } from '../api/use-action';
import { ActionForm } from '../components/action-form';
import { CodeBlock } from '../components/code-block';
import { DataTable } from '../components/data-table';
import { askFirst } from '../components/dialogs';
import { Empty } from '../components/empty';
import { Failure } from '../components/failure';
import { NameInput } from '../components/fields';
import { Loaded } from '../components/loaded';
import { Panel } from '../components/panel';
import { SideDrawer } from '../components/side-drawer';
import { Clipped, CopyIcon, RelativeTime } from '../components/values';
import { toIsoTime } from '../format/times';

type ApiKey = components['schemas']['ApiKeyDto'];

export function KeysDrawer({ user, onClose }: { user: User | undefined; onClose: () => void }): ReactNode {
  return (
    <SideDrawer opened={user !== undefined} onClose={onClose} title={`API keys of ${user?.username ?? ''}`}>
      {user && (
        <Stack key={user.id}>
          <KeyList user={user} />
          <NewKey user={user} />
        </Stack>
      )}
    </SideDrawer>
  );
}

function KeyList({ user }: { user: User }): ReactNode {
  const keys = useQuery({
    queryKey: ['api-keys', user.id],
    queryFn: () => dataOf(api.GET('/api/users/{id}/api-keys', { params: { path: { id: user.id } } })),
  });
  return (
    <Panel title="Keys" description="A service sends one as its token, and has this user's grants." flush>
      <Loaded query={keys}>
        {({ items }) => (
          <DataTable
            label="Keys"
            rows={items}
            rowKey={({ id }) => id}
            empty={
              <Empty icon={KeyRound} title="No keys">
                Make one below for each service.
              </Empty>
            }
            columns={[
              { title: 'Name', cell: ({ name }) => <Clipped fw={500}>{name}</Clipped> },
              { title: 'Created', minor: true, cell: (key) => <RelativeTime time={key.created_at} /> },
              { title: 'Expires', cell: (key) => <Expiry time={key.expires_at} /> },
              {
                title: 'Last used',
                cell: ({ last_used_at: time }) => (time ? <RelativeTime time={time} /> : 'Not yet'),
              },
              {
                title: 'Actions',
                header: null,
                right: true,
                cell: (key) => (
                  <Button
                    size="compact-sm"
                    variant="subtle"
                    color="red"
                    onClick={() => askToRevoke(user, key)}
                  >
                    Revoke
                  </Button>
                ),
              },
            ]}
          />
        )}
      </Loaded>
    </Panel>
  );
}

function Expiry({ time }: { time: string | undefined }): ReactNode {
  const [openedAtMs] = useState(Date.now);
  if (!time) return 'Never';
  return Date.parse(time) <= openedAtMs ? <Badge color="gray">Expired</Badge> : <RelativeTime time={time} />;
}

function NewKey({ user }: { user: User }): ReactNode {
  const [name, setName] = useState('');
  const [expiry, setExpiry] = useState('');
  const [made, setMade] = useState<{ name: string; key: string }>();
  const create = useAction({
    run: () =>
      dataOf(
        api.POST('/api/users/{id}/api-keys', {
          params: { path: { id: user.id } },
          body: { name, expires_at: expiry ? toIsoTime(expiry) : undefined },
        }),
      ),
    onDone: (key) => {
      setMade(key);
      setName('');
    },
  });
  return (
    <Panel title="Make a key">
      <ActionForm action={create} onSubmit={create.mutate}>
        {made && (
          <Alert title={`Copy the key for ${made.name} now. It cannot be shown again.`}>
            <Group gap="xs" wrap="nowrap">
              <CodeBlock label="The new key">{made.key}</CodeBlock>
              <CopyIcon value={made.key} label="Copy the key" />
            </Group>
          </Alert>
        )}
        <SimpleGrid cols={{ base: 1, sm: 2 }}>
          <NameInput
            label="Name"
            description="Say what will use it."
            required
            value={name}
            onChange={setName}
          />
          <TextInput
            type="datetime-local"
            label="Expires"
            description="In your time zone. Empty means never."
            value={expiry}
            onChange={(event) => setExpiry(event.currentTarget.value)}
          />
        </SimpleGrid>
        <Failure error={create.error} />
        <Group justify="flex-end">
          <Button type="submit" loading={create.isPending}>
            Make key
          </Button>
        </Group>
      </ActionForm>
    </Panel>
  );
}

function askToRevoke(user: User, key: ApiKey): void {
  askFirst({
    title: 'Revoke this key?',
    text: (
      <>
        Whatever uses <b>{key.name}</b> is refused from now on, and its open streams end.
      </>
    ),
    submitLabel: 'Revoke key',
    run: () =>
      api.DELETE('/api/users/{id}/api-keys/{keyId}', { params: { path: { id: user.id, keyId: key.id } } }),
    done: () => 'Revoked the key.',
  });
}
