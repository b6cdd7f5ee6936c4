import { Checkbox, PasswordInput, TextInput } from '@mantine/core';
import { useForm } from '@mantine/form';
import type { ReactNode } from 'react';
import { api } from '../api/client';
import type { User } from '../api/types';
import { useAction } from '../api/use-action';
import { closeDialog, DialogForm } from '../components/dialogs';

export function UserForm({ user }: { user?: User }): ReactNode {
  const form = useForm({
    initialValues: { username: user?.username ?? '', password: '', is_admin: user?.is_admin ?? false },
  });
  const { values } = form;
  const save = useAction({
    run: () =>
      user
        ? api.PUT('/api/users/{id}', {
            params: { path: { id: user.id } },
            body: { ...values, password: values.password || undefined },
          })
        : api.POST('/api/users', { body: values }),
    done: () => `${user ? 'Saved' : 'Created'} ${values.username}.`,
    onDone: closeDialog,
  });
  return (
    <DialogForm action={save} onSubmit={save.mutate} submitLabel={user ? 'Save' : 'Create user'}>
      <TextInput
        label="Username"
        required
        autoComplete="off"
        data-autofocus
        {...form.getInputProps('username')}
      />
      <PasswordInput
        label={user ? 'New password' : 'Password'}
        description={`At least 12 characters.${user ? ' Leave it empty to keep the present one.' : ''}`}
        required={!user}
        autoComplete="new-password"
        {...form.getInputProps('password')}
      />
      <Checkbox
        label="Admin"
        description="May do everything on every topic, and manage users."
        {...form.getInputProps('is_admin', { type: 'checkbox' })}
      />
    </DialogForm>
  );
}
