import { Select } from '@mantine/core';
import type { ReactNode } from 'react';

export const OPTIONS_SHOWN = 50;

interface TopicFilterProps {
  topics: string[];
  value: string;
  placeholder: string;
  onChange: (topic: string) => void;
}

export function TopicFilter({ topics, value, placeholder, onChange }: TopicFilterProps): ReactNode {
  return (
    <Select
      label="Topic"
      placeholder={placeholder}
      searchable
      clearable
      clearButtonProps={{ 'aria-label': 'Clear the topic', 'aria-hidden': false, tabIndex: 0 }}
      limit={OPTIONS_SHOWN}
      nothingFoundMessage="No such topic"
      data={value && !topics.includes(value) ? [value, ...topics] : topics}
      value={value || null}
      onChange={(topic) => onChange(topic ?? '')}
    />
  );
}
