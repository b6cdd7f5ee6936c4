import { Box, Divider, Group, Paper, Text, Title } from '@mantine/core';
import type { ReactNode } from 'react';

interface PanelProps {
  title: string;
  description?: ReactNode;
  actions?: ReactNode;
  /** The content reaches the edges, as a table should. */
  flush?: boolean;
  children: ReactNode;
}

export function Panel({ title, description, actions, flush, children }: PanelProps): ReactNode {
  return (
    <Paper component="section" aria-label={title} withBorder miw={0} style={{ overflow: 'hidden' }}>
      <Group justify="space-between" px="md" py="sm" gap="xs" mih={54}>
        <Box flex="1 1 9rem">
          <Title order={2}>{title}</Title>
          {description && (
            <Text size="xs" c="dimmed" className="breakable">
              {description}
            </Text>
          )}
        </Box>
        {actions && <Group gap="xs">{actions}</Group>}
      </Group>
      <Divider color="var(--paper-border-color)" />
      <Box p={flush ? 0 : 'md'}>{children}</Box>
    </Paper>
  );
}
