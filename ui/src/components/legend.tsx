import { Box, Group, Text } from '@mantine/core';
import type { ReactNode } from 'react';

export function Legend({ entries }: { entries: readonly { label: string; color: string }[] }): ReactNode {
  return (
    <Group gap="md">
      {entries.map(({ label, color }) => (
        <Group key={label} gap={6}>
          <Box w={8} h={8} bdrs="xl" bg={`${color}.5`} />
          <Text size="xs" c="dimmed">
            {label}
          </Text>
        </Group>
      ))}
    </Group>
  );
}
