import { Box, Group, Stack, Text, Title } from '@mantine/core';
import { useDocumentTitle } from '@mantine/hooks';
import type { ReactNode } from 'react';

interface PageProps {
  title: string;
  description?: ReactNode;
  actions?: ReactNode;
  children: ReactNode;
}

export function Page({ title, description, actions, children }: PageProps): ReactNode {
  useDocumentTitle(`${title} · queueti`);
  return (
    <Stack gap="md">
      <Group justify="space-between" align="flex-start" mb={4}>
        <Box flex="1 1 16rem" miw={0}>
          <Title order={1} className="breakable">
            {title}
          </Title>
          <Text component="div" size="sm" c="dimmed" mt={2}>
            {description}
          </Text>
        </Box>
        <Group gap="xs">{actions}</Group>
      </Group>
      {children}
    </Stack>
  );
}
