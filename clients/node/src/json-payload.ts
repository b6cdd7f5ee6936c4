import type { StandardSchemaV1 } from '@standard-schema/spec';
import { invalid, QueueTiError, textOf } from './errors';

const utf8 = new TextDecoder('utf-8', { fatal: true });

/** The data, or the reason why the payload has none. */
export type Parsed<Data> = { data: Data; refusal?: undefined } | { refusal: QueueTiError };

export function toJson(data: unknown): string {
  let text: unknown;
  try {
    text = JSON.stringify(data);
  } catch (error) {
    throw invalid(`the data cannot be written as JSON: ${textOf(error)}`);
  }
  if (typeof text !== 'string') throw invalid(`the data cannot be written as JSON: it is ${typeof data}`);
  return text;
}

/** A validator that throws has not judged the payload, so that rejects instead. */
export async function parsePayload<Data>(
  payload: Uint8Array | string,
  schema: StandardSchemaV1<unknown, Data> | undefined,
): Promise<Parsed<Data>> {
  let value: unknown;
  try {
    value = JSON.parse(typeof payload === 'string' ? payload : utf8.decode(payload));
  } catch (error) {
    // V8 quotes the payload, which must not reach a log.
    return { refusal: invalid(`the payload is not JSON: ${textOf(error).replace(/, (\.{3})?".*/s, '')}`) };
  }
  if (!schema) return { data: value as Data };
  const result = await schema['~standard'].validate(value);
  if (!result.issues) return { data: result.value };
  const message = `the payload does not fit the schema: ${result.issues.map(describe).join('; ')}`;
  return { refusal: new QueueTiError('INVALID_ARGUMENT', message, { reason: 'schema_violation' }) };
}

function describe({ path = [], message }: StandardSchemaV1.Issue): string {
  const keys = Array.from(path, (step) => String(typeof step === 'object' ? step.key : step));
  return keys.length > 0 ? `${keys.join('.')}: ${message}` : message;
}
