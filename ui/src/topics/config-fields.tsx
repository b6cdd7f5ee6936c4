import { Checkbox, SimpleGrid, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import type { TopicConfig } from '../api/types';
import { DurationInput, WholeNumberInput } from '../components/fields';
import type { Edits } from '../components/use-edits';

interface Limit<Key extends keyof TopicConfig = keyof TopicConfig> {
  key: Key;
  label: string;
  description: string;
  /** Makes it a duration, which the API takes in this unit. */
  unit?: 'seconds' | 'ms';
  min?: number;
}

const LIMITS = [
  { key: 'max_retries', label: 'Attempts', description: 'Before a message is dead-lettered. 0 is no limit.' },
  {
    key: 'visibility_timeout_seconds',
    label: 'Visibility timeout',
    description: 'How long a consumer may hold a message.',
    unit: 'seconds',
    min: 1,
  },
  {
    key: 'retry_delay_ms',
    label: 'Retry delay',
    description: 'The wait before a failed message returns.',
    unit: 'ms',
  },
  {
    key: 'retry_delay_max_ms',
    label: 'Longest retry delay',
    description: 'The wait doubles up to this.',
    unit: 'ms',
  },
  {
    key: 'message_ttl_seconds',
    label: 'Time to live',
    description: 'For later messages. 0 is for ever.',
    unit: 'seconds',
  },
  {
    key: 'result_ttl_seconds',
    label: 'Keep results for',
    description: 'Empty or 0 keeps none.',
    unit: 'seconds',
  },
  { key: 'max_depth', label: 'Largest backlog', description: 'Publishing is refused at it. 0 is no limit.' },
  { key: 'throughput_limit', label: 'Deliveries a second', description: 'Over all groups. 0 is no limit.' },
  {
    key: 'partition_concurrency',
    label: 'In flight per partition',
    description: 'Above 1, partitions give up their order.',
    min: 1,
  },
] as const satisfies Limit[];

const REPLAY_WINDOW = {
  key: 'replay_window_seconds',
  label: 'Replay window',
  description: 'How long the archive keeps a message. 0 is for ever.',
  unit: 'seconds',
} as const satisfies Limit;

type LimitKey = (typeof LIMITS)[number]['key'] | typeof REPLAY_WINDOW.key;

/** Null is an empty field, which takes the broker's default. */
export type ConfigValues = Record<LimitKey, number | null> & { replayable: boolean };

export function configValuesOf(source: Partial<ConfigValues> | null): ConfigValues {
  const limits = [...LIMITS, REPLAY_WINDOW].map(({ key }) => [key, source?.[key] ?? null]);
  return { ...Object.fromEntries(limits), replayable: source?.replayable ?? false } as ConfigValues;
}

interface ConfigFieldsProps {
  form: Edits<ConfigValues>;
  /** The topic's own settings. Any other value on show is marked as the default. */
  own?: TopicConfig | null;
}

export function ConfigFields({ form, own }: ConfigFieldsProps): ReactNode {
  const field = ({ key, unit, ...texts }: Limit<LimitKey>): ReactNode => {
    const inherited = own && own[key] === undefined && form.values[key] !== null && !(key in form.changes);
    const props = {
      ...texts,
      ...form.field(key),
      placeholder: 'Default',
      rightSectionWidth: 60,
      rightSectionPointerEvents: 'none' as const,
      rightSection: inherited && (
        <Text size="xs" c="dimmed">
          default
        </Text>
      ),
    };
    return unit ? (
      <DurationInput key={key} unit={unit} {...props} />
    ) : (
      <WholeNumberInput key={key} {...props} />
    );
  };
  return (
    <>
      <SimpleGrid cols={{ base: 1, sm: 2 }}>{LIMITS.map(field)}</SimpleGrid>
      <Checkbox
        mt="xs"
        label="Replayable"
        description="Keep acked messages in an archive, so that they can be sent again."
        checked={form.values.replayable}
        onChange={({ currentTarget: { checked } }) => {
          form.set('replayable', checked);
          // A field that is out of sight is not checked, so its edit must not be sent.
          if (!checked) form.forget({ replay_window_seconds: form.values.replay_window_seconds });
        }}
      />
      {form.values.replayable && <SimpleGrid cols={{ base: 1, sm: 2 }}>{field(REPLAY_WINDOW)}</SimpleGrid>}
    </>
  );
}
