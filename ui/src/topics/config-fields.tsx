import { Checkbox, NumberInput, SimpleGrid } from '@mantine/core';
import { useForm, type UseFormReturnType } from '@mantine/form';
import type { ReactNode } from 'react';
import { api, dataOf, orNullIfMissing } from '../api/client';
import type { TopicConfig, TopicDetail } from '../api/types';

const INT32_MAX = 2 ** 31 - 1;

const LIMITS = [
  { key: 'max_retries', label: 'Attempts', description: 'Before a message is dead-lettered. 0 is no limit.' },
  {
    key: 'visibility_timeout_seconds',
    label: 'Visibility timeout (seconds)',
    description: 'How long a consumer may hold a message.',
  },
  {
    key: 'retry_delay_ms',
    label: 'Retry delay (ms)',
    description: 'The wait before a failed message returns.',
  },
  {
    key: 'retry_delay_max_ms',
    label: 'Longest retry delay (ms)',
    description: 'The wait doubles up to this.',
  },
  {
    key: 'message_ttl_seconds',
    label: 'Time to live (seconds)',
    description: 'For later messages. 0 is for ever.',
  },
  { key: 'max_depth', label: 'Largest backlog', description: 'Publishing is refused at it. 0 is no limit.' },
  { key: 'throughput_limit', label: 'Deliveries a second', description: 'Over all groups. 0 is no limit.' },
] as const;

const NUMBER_KEYS = [...LIMITS.map(({ key }) => key), 'replay_window_seconds'] as const;

/** A number input that is empty holds a string. */
type ConfigValues = Record<(typeof NUMBER_KEYS)[number], number | string> & { replayable: boolean };
type ConfigForm = UseFormReturnType<ConfigValues>;

export function useConfigForm(config: TopicConfig | null): ConfigForm {
  const numbers = Object.fromEntries(NUMBER_KEYS.map((key) => [key, config?.[key] ?? '']));
  return useForm({ initialValues: { ...numbers, replayable: config?.replayable ?? false } as ConfigValues });
}

export function readConfig(topic: string): Promise<TopicConfig | null> {
  return orNullIfMissing(api.GET('/api/topic-configs/{topic}', { params: { path: { topic } } }));
}

export function saveConfig(topic: string, values: ConfigValues): Promise<TopicConfig> {
  const numbers = Object.fromEntries(
    NUMBER_KEYS.map((key) => [key, values[key] === '' ? null : Number(values[key])]),
  );
  const body = { ...numbers, replayable: values.replayable };
  return dataOf(api.PUT('/api/topic-configs/{topic}', { params: { path: { topic } }, body }));
}

export function ConfigFields({
  form,
  inForce,
}: {
  form: ConfigForm;
  inForce?: TopicDetail['settings'];
}): ReactNode {
  const whole = { min: 0, max: INT32_MAX, allowDecimal: false, allowNegative: false, hideControls: true };
  return (
    <>
      <SimpleGrid cols={{ base: 1, sm: 2 }}>
        {LIMITS.map(({ key, label, description }) => (
          <NumberInput
            key={key}
            label={label}
            description={description}
            placeholder={
              inForce && form.getInitialValues()[key] === '' ? `Default (${inForce[key]})` : 'Default'
            }
            {...whole}
            {...form.getInputProps(key)}
          />
        ))}
      </SimpleGrid>
      <Checkbox
        mt="xs"
        label="Replayable"
        description="Keep acked messages in an archive, so that they can be sent again."
        {...form.getInputProps('replayable', { type: 'checkbox' })}
      />
      {form.values.replayable && (
        <SimpleGrid cols={{ base: 1, sm: 2 }}>
          <NumberInput
            label="Replay window (seconds)"
            description="How long the archive keeps a message."
            placeholder="For ever"
            {...whole}
            {...form.getInputProps('replay_window_seconds')}
          />
        </SimpleGrid>
      )}
    </>
  );
}
