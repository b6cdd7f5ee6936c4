import { createHash } from 'node:crypto';

/** Tells a later run whether something in the source has changed. */
export function fingerprintOf(value: unknown, bytes: Buffer = Buffer.alloc(0)): string {
  return createHash('sha256')
    .update(JSON.stringify([value]))
    .update(bytes)
    .digest('base64');
}
