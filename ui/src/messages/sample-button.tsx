import { Button, type ButtonProps } from '@mantine/core';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import { useAction } from '../api/use-action';
import { samplePayloads } from '../format/sample-payload';

interface SampleButtonProps extends ButtonProps {
  topic: string;
  schema: string;
  onSample: (payload: string) => void;
}

async function findSample(topic: string, schema: string): Promise<string> {
  for (const payload of await samplePayloads(schema)) {
    const body = { payload, schema_json: schema };
    const verdict = await dataOf(
      api.POST('/api/topic-schemas/{topic}/validate', { params: { path: { topic } }, body }),
    );
    if (verdict.valid) return payload;
  }
  throw new Error('No sample could be made for this schema. Check it, or type a payload.');
}

/** Gives a payload that the broker has found to fit the schema. */
export function SampleButton({ topic, schema, onSample, ...button }: SampleButtonProps): ReactNode {
  const sample = useAction({
    run: () => findSample(topic, schema),
    onDone: (payload) => onSample(payload),
    notifyFailure: true,
  });
  return <Button variant="subtle" loading={sample.isPending} onClick={() => sample.mutate()} {...button} />;
}
