import { hash, verify } from '@node-rs/bcrypt';
import { BrokerError } from '../broker-error';
import { requireStorableText } from '../database/require-name';

const COST = 10;
const BYTES_MIN = 12;
/** bcrypt ignores whatever comes after. */
const BYTES_MAX = 72;
/** Matches no password. Checked for an unknown user, so that the wait does not give names away. */
const DECOY_HASH = `$2b$${COST}$${'.'.repeat(53)}`;

export function requireLongEnough(password: string): void {
  if (Buffer.byteLength(password) < BYTES_MIN) {
    throw new BrokerError('invalid', `password must be at least ${BYTES_MIN} characters`);
  }
}

export async function hashPassword(password: string): Promise<string> {
  if (Buffer.byteLength(password) > BYTES_MAX) {
    throw new BrokerError('invalid', `password must be at most ${BYTES_MAX} bytes`);
  }
  requireStorableText('password', password);
  return hash(password, COST);
}

export async function passwordMatches(password: string, passwordHash: string = DECOY_HASH): Promise<boolean> {
  if (Buffer.byteLength(password) > BYTES_MAX || password.includes('\0')) return false;
  return verify(password, passwordHash);
}
