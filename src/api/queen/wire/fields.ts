import { BrokerError } from '../../../broker-error';
import { requireName, requireStorableText } from '../../../database/require-name';

/** A JSON object or a query string. Null means absent. */
export type Fields = Readonly<Record<string, unknown>>;

export const INTEGER_MAX = 2 ** 31 - 1;

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+\- ]\d\d(?::?\d\d)?)?)?$/i;
const UUID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

export function invalid(message: string): BrokerError {
  return new BrokerError('invalid', message);
}

export function isUuid(text: string): boolean {
  return UUID.test(text);
}

export function fieldsOf(value: unknown, what: string): Fields {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    throw invalid(`${what} must be a JSON object`);
  }
  return value as Fields;
}

export function listOf(value: unknown, what: string, lengthMax: number): readonly unknown[] {
  if (!Array.isArray(value)) throw invalid(`${what} must be an array`);
  if (value.length > lengthMax) {
    throw new BrokerError('too_large', `${what} has more than ${lengthMax} entries`);
  }
  return value;
}

/** An empty string is absent too. */
export function optionalText(value: unknown, what: string): string | undefined {
  if (value === undefined || value === null || value === '') return undefined;
  if (typeof value !== 'string') throw invalid(`${what} must be a string`);
  requireStorableText(what, value);
  return value;
}

export function optionalName(value: unknown, what: string, lengthMax: number): string | undefined {
  const name = optionalText(value, what);
  if (name !== undefined) requireName(what, name, lengthMax);
  return name;
}

export function requiredText(value: unknown, what: string): string {
  const text = optionalText(value, what);
  if (text === undefined) throw invalid(`${what} is required`);
  return text;
}

export function optionalInteger(
  value: unknown,
  what: string,
  min = 0,
  max = INTEGER_MAX,
): number | undefined {
  if (value === undefined || value === null) return undefined;
  if (typeof value !== 'number' || !Number.isInteger(value) || value < min || value > max) {
    throw invalid(`${what} must be a whole number from ${min} to ${max}`);
  }
  return value;
}

export function optionalBoolean(value: unknown, what: string): boolean | undefined {
  if (value === undefined || value === null) return undefined;
  if (typeof value !== 'boolean') throw invalid(`${what} must be true or false`);
  return value;
}

/** An ISO 8601 date or time; UTC unless it says otherwise. */
export function optionalTime(value: unknown, what: string): Date | undefined {
  const text = optionalText(value, what);
  if (text === undefined) return undefined;
  const [, date = '', clock = '00:00', zone = 'Z'] = ISO_TIME.exec(text) ?? [];
  // An unescaped plus sign reaches us from a query string as a space.
  const offset = zone
    .replace(' ', '+')
    .replace(/^([+-]\d\d):?(\d\d)?$/, (_, hours: string, minutes?: string) => `${hours}:${minutes ?? '00'}`);
  const time = new Date(`${date}T${clock}${offset.toUpperCase()}`);
  const isReal = date !== '' && time.getUTCFullYear() >= 1 && new Date(date).toISOString().startsWith(date);
  if (!isReal) throw invalid(`${what} must be an ISO 8601 time, such as 2030-01-31T12:00:00Z`);
  return time;
}
