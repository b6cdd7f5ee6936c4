import { Checkbox, PasswordInput } from '@mantine/core';
import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import { REFRESH_MS } from '../api/queries';
import type { User } from '../api/types';
import { useAction } from '../api/use-action';
import { closeDialog, DialogForm } from '../components/dialogs';
import { NameInput } from '../components/fields';
import { useEdits } from '../components/use-edits';

export function useUsers({ live = false } = {}): UseQueryResult<{ items: User[] }> {
  return useQuery({
    queryKey: ['users'],
    queryFn: () => dataOf(api.GET('/api/users')),
    refetchInterval: live && REFRESH_MS,
    refetchOnMount: 'always',
  });
}

export function UserForm({ user: listed }: { user?: User }): ReactNode {
  const user = useUsers({ live: true }).data?.items.find(({ id }) => id === listed?.id) ?? listed;
  const form = useEdits({ username: user?.username ?? '', password: '', is_admin: user?.is_admin ?? false });
  const { values } = form;
  const save = useAction({
    run: () =>
      user
        ? api.PUT('/api/users/{id}', { params: { path: { id: user.id } }, body: form.changes })
        : api.POST('/api/users', { body: values }),
    done: () => `${user ? 'Saved' : 'Created'} ${values.username}.`,
    onDone: closeDialog,
  });
  return (
    <DialogForm
      action={save}
      onSubmit={save.mutate}
      submitLabel={user ? 'Save' : 'Create user'}
      disabled={user && !form.changed}
    >
      <NameInput label="Username" required data-autofocus {...form.field('username')} />
      <PasswordInput
        label={user ? 'New password' : 'Password'}
        description={`At least 12 characters.${user ? ' Leave it empty to keep the present one.' : ''}`}
        required={!user}
        autoComplete="new-password"
        value={values.password}
        onChange={(event) => form.set('password', event.currentTarget.value)}
      />
      <Checkbox
        label="Admin"
        description="May do everything on every topic, and manage users."
        checked={values.is_admin}
        onChange={(event) => form.set('is_admin', event.currentTarget.checked)}
      />
    </DialogForm>
  );
}
