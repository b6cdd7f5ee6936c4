import { PasswordInput, Text } from '@mantine/core';
import { useForm } from '@mantine/form';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import { useAction } from '../api/use-action';
import { closeDialog, DialogForm } from '../components/dialogs';
import { tokenStore } from './token-store';

export function PasswordForm(): ReactNode {
  const form = useForm({
    initialValues: { current: '', next: '', repeated: '' },
    validate: { repeated: (repeated, { next }) => (repeated === next ? null : 'The two passwords differ.') },
  });
  const change = useAction({
    async run() {
      const body = { current_password: form.values.current, new_password: form.values.next };
      tokenStore.accept((await dataOf(api.POST('/api/auth/password', { body }))).token);
    },
    done: () => 'Changed your password.',
    onDone: closeDialog,
  });
  const submit = (): void => {
    if (!form.validate().hasErrors) change.mutate();
  };
  return (
    <DialogForm action={change} onSubmit={submit} submitLabel="Change password">
      <Text size="sm">This logs you out everywhere else. API keys keep working.</Text>
      <PasswordInput
        label="Current password"
        required
        autoComplete="current-password"
        data-autofocus
        {...form.getInputProps('current')}
      />
      <PasswordInput
        label="New password"
        description="At least 12 characters."
        required
        autoComplete="new-password"
        {...form.getInputProps('next')}
      />
      <PasswordInput
        label="Repeat the new password"
        required
        autoComplete="new-password"
        {...form.getInputProps('repeated')}
      />
    </DialogForm>
  );
}
