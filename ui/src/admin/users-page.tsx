import { Alert, Badge, Button, Group } from '@mantine/core';
import { Info, Plus, Search, Users } from 'lucide-react';
import type { ReactNode } from 'react';
import { api } from '../api/client';
import type { User } from '../api/types';
import { DataTable } from '../components/data-table';
import { askFirst, openDialog } from '../components/dialogs';
import { Empty } from '../components/empty';
import { FilterInput } from '../components/filter-input';
import { Loaded } from '../components/loaded';
import { Page } from '../components/page';
import { PAGE_SIZE, Pager, useOffset } from '../components/pager';
import { Panel } from '../components/panel';
import { useFilters, useUrlState } from '../components/use-url-state';
import { Clipped, RelativeTime } from '../components/values';
import { useAccess } from '../session/access';
import { GrantsDrawer } from './grants-drawer';
import { KeysDrawer } from './keys-drawer';
import { UserForm, useUsers } from './user-form';

export function UsersPage(): ReactNode {
  const access = useAccess();
  const [{ search }, setFilters] = useFilters('search');
  const [url, setUrl] = useUrlState('user', 'keys');
  const offset = useOffset();
  const users = useUsers();
  return (
    <Page
      title="Users"
      description="One set of users and grants covers gRPC, REST and Queen's API."
      actions={
        <Button leftSection={<Plus size={16} />} onClick={() => openDialog('New user', <UserForm />)}>
          New user
        </Button>
      }
    >
      {!access.user && (
        <Alert icon={<Info size={18} />} title="Auth is off">
          Anyone who can reach the broker may do everything. Users and grants take effect once you set
          QUEUETI_AUTH_ENABLED=true and QUEUETI_AUTH_JWT_SECRET.
        </Alert>
      )}
      <Panel
        title="Accounts"
        flush
        actions={
          <FilterInput
            aria-label="Find a user"
            placeholder="Find a user"
            leftSection={<Search size={16} />}
            value={search}
            onChange={(text) => setFilters({ search: text })}
          />
        }
      >
        <Loaded query={users}>
          {({ items }) => {
            const found = items.filter(({ username }) =>
              username.toLowerCase().includes(search.toLowerCase()),
            );
            const page = found.slice(offset, offset + PAGE_SIZE);
            return (
              <>
                <UserTable
                  users={page}
                  onGrants={({ id }) => setUrl({ user: id })}
                  onKeys={({ id }) => setUrl({ keys: id })}
                />
                <Pager shown={page.length} total={found.length} />
              </>
            );
          }}
        </Loaded>
      </Panel>
      <GrantsDrawer
        user={users.data?.items.find(({ id }) => id === url.user)}
        onClose={() => setUrl({ user: '' })}
      />
      <KeysDrawer
        user={users.data?.items.find(({ id }) => id === url.keys)}
        onClose={() => setUrl({ keys: '' })}
      />
    </Page>
  );
}

interface UserTableProps {
  users: User[];
  onGrants: (user: User) => void;
  onKeys: (user: User) => void;
}

function UserTable({ users, onGrants, onKeys }: UserTableProps): ReactNode {
  const ownId = useAccess().user?.id;
  return (
    <DataTable
      label="Users"
      rows={users}
      rowKey={({ id }) => id}
      empty={
        <Empty icon={Users} title="No users found">
          Create one with New user, then give it grants.
        </Empty>
      }
      columns={[
        { title: 'Username', cell: ({ username }) => <Clipped fw={500}>{username}</Clipped> },
        {
          title: 'Access',
          minor: true,
          cell: (user) => (user.is_admin ? <Badge>Admin</Badge> : <Badge color="gray">By grants</Badge>),
        },
        { title: 'Created', minor: true, cell: (user) => <RelativeTime time={user.created_at} /> },
        { title: 'Changed', minor: true, cell: (user) => <RelativeTime time={user.updated_at} /> },
        {
          title: 'Actions',
          header: null,
          cell: (user) => (
            <Group gap={4} justify="flex-end" wrap="nowrap">
              <Button size="compact-sm" variant="subtle" onClick={() => onGrants(user)}>
                Grants
              </Button>
              <Button size="compact-sm" variant="subtle" onClick={() => onKeys(user)}>
                Keys
              </Button>
              <Button
                size="compact-sm"
                variant="subtle"
                onClick={() => openDialog(`Edit ${user.username}`, <UserForm user={user} />)}
              >
                Edit
              </Button>
              <Button
                size="compact-sm"
                variant="subtle"
                color="red"
                disabled={user.id === ownId}
                onClick={() => askToDelete(user)}
              >
                Delete
              </Button>
            </Group>
          ),
        },
      ]}
    />
  );
}

function askToDelete({ id, username }: User): void {
  askFirst({
    title: 'Delete this user?',
    text: (
      <>
        This deletes <b>{username}</b> and all their grants and keys. Their tokens and open streams stop
        working at once.
      </>
    ),
    submitLabel: 'Delete user',
    run: () => api.DELETE('/api/users/{id}', { params: { path: { id } } }),
    done: () => `Deleted ${username}.`,
  });
}
