import { isUtf8 } from 'node:buffer';
import { BrokerError } from '../broker-error';

/**
 * Text as valid UTF-8 without a byte order mark; such input is not copied. A mark or the zero bytes of
 * UTF-16 outrank `charset`. `what` names the input in errors.
 */
export function toUtf8(bytes: Buffer, what: string, charset = 'utf-8'): Buffer {
  const encoding = evidentEncoding(bytes) ?? charset.toLowerCase();
  if (encoding === 'utf-8' || encoding === 'utf8') {
    if (!isUtf8(bytes)) throw new BrokerError('invalid', `${what} is not valid UTF-8`);
    return hasUtf8Mark(bytes) ? bytes.subarray(3) : bytes;
  }
  try {
    return Buffer.from(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch (error) {
    const unknown = (error as NodeJS.ErrnoException).code === 'ERR_ENCODING_NOT_SUPPORTED';
    const problem = unknown ? 'is in the unsupported encoding' : 'is not valid';
    throw new BrokerError('invalid', `${what} ${problem} ${encoding.slice(0, 40).toUpperCase()}`);
  }
}

function hasUtf8Mark(bytes: Buffer): boolean {
  return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
}

/** What the first four bytes give away, if anything. */
export function evidentEncoding(bytes: Buffer): string | undefined {
  if (bytes.length < 2) return undefined;
  if (hasUtf8Mark(bytes)) return 'utf-8';
  const [first, second, third, fourth] = bytes;
  const littleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  if (littleEndian) return third === 0 && fourth === 0 ? 'utf-32' : 'utf-16le';
  if (first === 0 && second === 0) return 'utf-32';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return undefined;
}
