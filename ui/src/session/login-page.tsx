import { Alert, Button, Center, Paper, PasswordInput, Stack, TextInput, Title } from '@mantine/core';
import { useForm } from '@mantine/form';
import { useDocumentTitle } from '@mantine/hooks';
import { useMutation } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import { Failure } from '../components/failure';
import { Brand } from '../frame/brand';
import { tokenStore } from './token-store';

export function LoginPage(): ReactNode {
  useDocumentTitle('Log in · queueti');
  const form = useForm({ initialValues: { username: '', password: '' } });
  const logIn = useMutation({
    mutationFn: (body: typeof form.values) => dataOf(api.POST('/api/auth/login', { body })),
    onSuccess: ({ token }) => tokenStore.accept(token),
    gcTime: 0,
  });
  return (
    <Center component="main" mih="100vh" p="md">
      <Stack w={380} gap="lg">
        <Center>
          <Brand />
        </Center>
        <Paper
          component="form"
          withBorder
          shadow="xs"
          p="xl"
          onSubmit={form.onSubmit((values) => logIn.mutate(values))}
        >
          <Stack>
            <Title order={1}>Log in</Title>
            {tokenStore.hasExpired() && logIn.isIdle && (
              <Alert>Your login has expired. Log in again to continue.</Alert>
            )}
            <TextInput
              label="Username"
              autoComplete="username"
              autoFocus
              required
              withAsterisk={false}
              {...form.getInputProps('username')}
            />
            <PasswordInput
              label="Password"
              autoComplete="current-password"
              required
              withAsterisk={false}
              {...form.getInputProps('password')}
            />
            <Failure error={logIn.error} />
            <Button type="submit" loading={logIn.isPending} mt="xs">
              Log in
            </Button>
          </Stack>
        </Paper>
      </Stack>
    </Center>
  );
}
