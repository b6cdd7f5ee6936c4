import { NativeSelect, type NativeSelectProps } from '@mantine/core';
import type { ReactNode } from 'react';

const NAMES = new Map([
  [2, 'highest'],
  [1, 'high'],
  [0, 'normal'],
  [-1, 'low'],
  [-2, 'lowest'],
]);

export function priorityLabel(priority: number): string {
  return `${priority} (${NAMES.get(priority) ?? ''})`;
}

/** Its value is the number as text. */
export function PrioritySelect(props: NativeSelectProps): ReactNode {
  return (
    <NativeSelect
      label="Priority"
      description="Higher goes first. Not with a named partition."
      data={[...NAMES.keys()].map((priority) => ({ value: `${priority}`, label: priorityLabel(priority) }))}
      {...props}
    />
  );
}
