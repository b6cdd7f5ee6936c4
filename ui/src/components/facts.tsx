import { Box, Text } from '@mantine/core';
import { Fragment, type ReactNode } from 'react';

interface FactsProps {
  facts: [label: string, value: ReactNode][];
  labelWidth?: string;
}

/** Labels and values. One without a value is left out. */
export function Facts({ facts, labelWidth = '7.5rem' }: FactsProps): ReactNode {
  return (
    <Box
      component="dl"
      className="facts"
      m={0}
      style={{ gridTemplateColumns: `${labelWidth} minmax(0, 1fr)` }}
    >
      {facts.map(
        ([label, value]) =>
          (Boolean(value) || value === 0) && (
            <Fragment key={label}>
              <Text component="dt" size="sm" c="dimmed">
                {label}
              </Text>
              <Text component="dd" size="sm">
                {value}
              </Text>
            </Fragment>
          ),
      )}
    </Box>
  );
}
