import { Alert, Badge, Button, Group, NativeSelect, SimpleGrid, Stack, Text } from '@mantine/core';
import { useForm } from '@mantine/form';
import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import { KeyRound } from 'lucide-react';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import { useTopics } from '../api/queries';
import type { Grant, User } from '../api/types';
import { useAction } from '../api/use-action';
import { ActionForm } from '../components/action-form';
import { DataTable } from '../components/data-table';
import { askFirst } from '../components/dialogs';
import { Empty } from '../components/empty';
import { Failure } from '../components/failure';
import { NameInput } from '../components/fields';
import { Loaded } from '../components/loaded';
import { Panel } from '../components/panel';
import { SideDrawer } from '../components/side-drawer';
import { Blank, Clipped } from '../components/values';
import { plural } from '../format/numbers';
import { matches } from '../session/access';

const MEANINGS: Record<Grant['action'], string> = {
  read: 'Browse messages, dead letters and stats.',
  publish: 'Publish, and nothing else.',
  write: 'Publish, requeue, and consume as any group.',
  consume: 'Consume, as the granted groups only.',
  admin: 'Change settings, schemas and groups; purge, replay and delete.',
};

export function GrantsDrawer({ user, onClose }: { user: User | undefined; onClose: () => void }): ReactNode {
  return (
    <SideDrawer opened={user !== undefined} onClose={onClose} title={`Grants of ${user?.username ?? ''}`}>
      {user && (
        <Stack key={user.id}>
          {user.is_admin && (
            <Alert>An admin may do everything. Grants count only once that flag is removed.</Alert>
          )}
          <GrantList user={user} />
          <NewGrant user={user} />
        </Stack>
      )}
    </SideDrawer>
  );
}

function useGrants(user: User): UseQueryResult<{ items: Grant[] }> {
  return useQuery({
    queryKey: ['grants', user.id],
    queryFn: () => dataOf(api.GET('/api/users/{id}/grants', { params: { path: { id: user.id } } })),
  });
}

function GrantList({ user }: { user: User }): ReactNode {
  const grants = useGrants(user);
  return (
    <Panel title="Grants" description="No action implies another, but write includes publish." flush>
      <Loaded query={grants}>
        {({ items }) => (
          <DataTable
            label="Grants"
            rows={items}
            rowKey={({ id }) => id}
            empty={
              <Empty icon={KeyRound} title="No grants">
                Add one below to let this user work with some topics.
              </Empty>
            }
            columns={[
              { title: 'Action', cell: ({ action }) => <Badge>{action}</Badge> },
              {
                title: 'Topics',
                cell: (grant) => (
                  <Group gap="xs">
                    <Clipped ff="monospace">{grant.topic_pattern}</Clipped>
                    {grant.narrow_pattern && <Badge color="gray">Imported: narrow match</Badge>}
                  </Group>
                ),
              },
              {
                title: 'Group',
                cell: ({ consumer_group: group }) => (group ? <Clipped>{group}</Clipped> : <Blank />),
              },
              {
                title: 'Actions',
                header: null,
                right: true,
                cell: (grant) => (
                  <Button
                    size="compact-sm"
                    variant="subtle"
                    color="red"
                    onClick={() => askToRevoke(user, grant, items)}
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

function NewGrant({ user }: { user: User }): ReactNode {
  const form = useForm<{ action: Grant['action']; pattern: string; group: string }>({
    initialValues: { action: 'read', pattern: '', group: '' },
  });
  const { action, pattern, group } = form.values;
  const params = { path: { id: user.id } };
  const held = useGrants(user).data?.items ?? [];
  const add = useAction({
    run: () =>
      dataOf(
        action === 'consume'
          ? api.POST('/api/users/{id}/consumer-group-grants', {
              params,
              body: { topic_pattern: pattern, consumer_group: group },
            })
          : api.POST('/api/users/{id}/grants', { params, body: { topic_pattern: pattern, action } }),
      ),
    done: ({ id }) =>
      held.some((grant) => grant.id === id && !grant.narrow_pattern)
        ? `${user.username} already has ${action} on ${pattern}.`
        : `Granted ${action} on ${pattern} to ${user.username}.`,
  });
  return (
    <Panel title="Add a grant">
      <ActionForm action={add} onSubmit={add.mutate}>
        <SimpleGrid cols={{ base: 1, sm: 2 }}>
          <NativeSelect
            label="Action"
            description={MEANINGS[action]}
            data={Object.keys(MEANINGS)}
            {...form.getInputProps('action')}
          />
          <NameInput
            label="Topic pattern"
            description="orders.* covers orders and orders.dlq; * covers all."
            required
            {...form.getInputProps('pattern')}
          />
          {action === 'consume' && (
            <NameInput
              label="Group"
              description="default is the plain group."
              required
              {...form.getInputProps('group')}
            />
          )}
        </SimpleGrid>
        {pattern && <Coverage pattern={pattern} />}
        <Failure error={add.error} />
        <Group justify="flex-end">
          <Button type="submit" loading={add.isPending}>
            Add grant
          </Button>
        </Group>
      </ActionForm>
    </Panel>
  );
}

/** Shows up a mistyped pattern, which would grant nothing. */
function Coverage({ pattern }: { pattern: string }): ReactNode {
  const covered = useTopics().data?.items.filter(({ name }) =>
    matches({ topic_pattern: pattern }, name),
  ).length;
  if (covered === undefined) return null;
  return (
    <Text size="sm" c={covered === 0 ? 'orange' : 'dimmed'}>
      {covered === 0 ? 'It covers no topic that exists now.' : `It covers ${plural(covered, 'topic')} now.`}
    </Text>
  );
}

function askToRevoke(user: User, grant: Grant, all: Grant[]): void {
  const overlap = (a: Grant, b: Grant): boolean => matches(a, b.topic_pattern) || matches(b, a.topic_pattern);
  const remaining = all
    .filter(
      (other) =>
        other !== grant && other.action === grant.action && other.consumer_group === grant.consumer_group,
    )
    .filter((other) => overlap(other, grant))
    .map((other) => other.topic_pattern);
  askFirst({
    title: 'Revoke this grant?',
    text: (
      <>
        <b>{user.username}</b> loses <b>{grant.action}</b> on <b>{grant.topic_pattern}</b>
        {grant.consumer_group && ` as the group ${grant.consumer_group}`}. Open streams that need it end at
        once.
        {remaining.length > 0 && (
          <>
            {' '}
            They keep <b>{grant.action}</b> on <b>{remaining.join(', ')}</b>, through other grants.
          </>
        )}
        {user.is_admin && ' As an admin, they may still do everything.'}
      </>
    ),
    submitLabel: 'Revoke grant',
    run: () =>
      api.DELETE('/api/users/{id}/grants/{grantId}', {
        params: { path: { id: user.id, grantId: grant.id } },
      }),
    done: () => 'Revoked the grant.',
  });
}
