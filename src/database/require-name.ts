import { BrokerError } from '../broker-error';

/** Refuses a name that is empty, too long, or that PostgreSQL could not store unchanged. */
export function requireName(field: string, name: string, lengthMax: number): void {
  if (name === '') throw new BrokerError('invalid', `${field} is required`);
  if (name.length > lengthMax) {
    throw new BrokerError('invalid', `${field} is longer than ${lengthMax} characters`);
  }
  requireStorableText(field, name);
}

export function requireStorableText(field: string, text: string): void {
  if (text.includes('\0') || /\p{Surrogate}/u.test(text)) {
    throw new BrokerError('invalid', `${field} must be valid Unicode without NUL characters`);
  }
}
