import { Paper, SimpleGrid, Text } from '@mantine/core';
import type { ReactNode } from 'react';

export interface Figure {
  label: string;
  value: string;
  note: string;
  color?: string;
}

export function Figures({ figures }: { figures: Figure[] }): ReactNode {
  return (
    <SimpleGrid cols={{ base: 2, sm: figures.length }}>
      {figures.map(({ label, value, note, color }) => (
        <Paper key={label} withBorder p="md" role="group" aria-label={label}>
          <Text size="sm" c="dimmed" fw={500}>
            {label}
          </Text>
          <Text fz={{ base: 22, sm: 28 }} fw={650} lh={1.3} lts={-0.5} c={color}>
            {value}
          </Text>
          <Text size="xs" c="dimmed" truncate>
            {note}
          </Text>
        </Paper>
      ))}
    </SimpleGrid>
  );
}
