import { BrokerError } from '../broker-error';

/** Refuses a name that is empty, too long, or that PostgreSQL could not store unchanged. */
export function requireName(field: string, name: string, lengthMax: number): void {
  if (name === '') throw new BrokerError('invalid', `${field} is required`);
  if (name.length > lengthMax) {
    throw new BrokerError('invalid', `${field} is longer than ${lengthMax} characters`);
  }
  requireStorableText(field, name);
}

/** For a name that a person makes up, where a stray space would give a look-alike. */
export function requireTrimmedName(field: string, name: string, lengthMax: number): void {
  requireName(field, name, lengthMax);
  if (name !== name.trim()) throw new BrokerError('invalid', `${field} must not start or end with a space`);
}

export function requireStorableText(field: string, text: string): void {
  if (text.includes('\0') || /\p{Surrogate}/u.test(text)) {
    throw new BrokerError('invalid', `${field} must be valid Unicode without NUL characters`);
  }
}
