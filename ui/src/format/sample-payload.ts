import type { JsonSchema } from 'json-schema-faker';
import { avroSample } from './avro-sample';

/** Types that repeat one another can describe a sample far larger than their schema. */
const SAMPLE_VALUES_MAX = 10_000;
const SEEDS = [1, 2, 3, 4, 5, 6];

function written(make: () => unknown): string | undefined {
  let values = 0;
  const counted = (_key: string, value: unknown): unknown => {
    if (++values > SAMPLE_VALUES_MAX) throw new RangeError('the sample is too large');
    return value;
  };
  try {
    return JSON.stringify(make(), counted, 2);
  } catch {
    return undefined;
  }
}

/** Payloads that may fit the schema, the most telling first. Only the broker can say which do. */
export async function samplePayloads(schemaText: string): Promise<string[]> {
  const { generateSync } = await import('json-schema-faker');
  const parsed = (): unknown => (/^[a-z]+$/.test(schemaText) ? schemaText : JSON.parse(schemaText));
  const fake = (seed: number, full: boolean): unknown =>
    generateSync(parsed() as JsonSchema, {
      seed,
      maxDefaultItems: 2,
      optionalsProbability: full ? 1 : 0,
      useExamplesValue: seed === 1,
      useDefaultValue: seed === 1,
    });
  const samples = [
    written(() => avroSample(parsed() as string)),
    ...[true, false].flatMap((full) => SEEDS.map((seed) => written(() => fake(seed, full)))),
  ];
  return [...new Set(samples)].filter((sample) => sample !== undefined);
}
