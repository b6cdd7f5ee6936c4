import { type ArgumentMetadata, Injectable, type ValidationError, ValidationPipe } from '@nestjs/common';
import { BrokerError } from '../../broker-error';
import { requireStorableText } from '../../database/require-name';

/** class-transformer takes time in the square of an object's keys, and login is open to anyone. */
const BODY_VALUES_MAX = 10_000;
/** These take any JSON, and reach their DTOs as text: validation would delete some of their keys. */
const JSON_KEYS = ['result', 'progress'];

/** Checks bodies and queries against their DTO classes. Echoed keys are dropped. */
@Injectable()
export class RestValidationPipe extends ValidationPipe {
  constructor() {
    super({
      transform: true,
      whitelist: true,
      stopAtFirstError: true,
      exceptionFactory: (errors) => new BrokerError('invalid', firstProblem(errors, '')),
    });
  }

  override async transform(value: unknown, metadata: ArgumentMetadata): Promise<unknown> {
    if (metadata.type === 'param' && typeof value === 'string')
      requireStorableText(metadata.data ?? 'path', value);
    if (metadata.type !== 'body' || !this.toValidate(metadata)) {
      return super.transform(value, metadata) as Promise<unknown>;
    }
    const body = value ?? {};
    if (typeof body !== 'object' || Array.isArray(body)) {
      throw new BrokerError('invalid', 'the request body must be a JSON object');
    }
    requireFewValues(body);
    const fields = withLowerCaseKeys(body) as Record<string, unknown>;
    for (const key of JSON_KEYS)
      if ((fields[key] ?? null) !== null) fields[key] = toJsonText(key, fields[key]);
    // Validation deletes keys such as "prototype" and "toString", which a message's metadata may have.
    const verbatim = isStringMap(fields.metadata) ? { ...fields.metadata } : undefined;
    const dto = (await super.transform(fields, metadata)) as typeof fields;
    if (verbatim && dto.metadata) dto.metadata = verbatim;
    return dto;
  }
}

export function isStringMap(value: unknown): value is Record<string, string> {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return false;
  return Object.values(value).every((entry) => typeof entry === 'string');
}

function toJsonText(field: string, value: unknown): string {
  const exactly = (_: string, entry: unknown): unknown => {
    if (typeof entry !== 'number' || Math.abs(entry) <= Number.MAX_SAFE_INTEGER) return entry;
    throw new BrokerError('invalid', `${field} has a number too large to keep exactly: send it as a string`);
  };
  try {
    return JSON.stringify(value, exactly);
  } catch (error) {
    throw error instanceof RangeError ? new BrokerError('invalid', `${field} is nested too deeply`) : error;
  }
}

function requireFewValues(body: object): void {
  const values: unknown[] = [body];
  for (const value of values) {
    if (typeof value !== 'object' || value === null) continue;
    const count = Array.isArray(value) ? value.length : Object.keys(value).length;
    if (values.length - 1 + count > BODY_VALUES_MAX) {
      throw new BrokerError('too_large', `the request body has more than ${BODY_VALUES_MAX} values`);
    }
    values.push(...(Object.values(value) as unknown[]));
  }
}

/** queue-ti matches keys in any letter case. */
function withLowerCaseKeys(body: object): object {
  const entries = new Map<string, unknown>();
  for (const [given, value] of Object.entries(body)) {
    const key = given.toLowerCase();
    if (entries.has(key)) {
      throw new BrokerError('invalid', `${key.slice(0, 64)} is given twice, in different letter case`);
    }
    entries.set(key, value);
  }
  return Object.fromEntries(entries);
}

function firstProblem(errors: ValidationError[], path: string): string {
  const error = errors.at(0);
  if (!error) return 'invalid request';
  const message = Object.values(error.constraints ?? {}).at(0);
  if (message === undefined) return firstProblem(error.children ?? [], `${path}${error.property}.`);
  return path + (error.value === undefined ? `${error.property} is required` : message);
}
