import { isUtf8 } from 'node:buffer';
import { BrokerError } from '../broker-error';

const UTF8 = new TextDecoder('utf-8', { fatal: true });
const BYTE_ORDER_MARK = Buffer.from('\uFEFF');

/** The text of a file or a line, without a byte order mark. `what` names it in errors. */
export function fileText(bytes: Buffer, what: string): string {
  // Text has no zero bytes. UTF-16 has, and could otherwise pass for UTF-8 that says nothing.
  if (!isUtf8(bytes) || bytes.includes(0)) {
    throw new BrokerError('invalid', `${what} is not valid UTF-8 text: save the file as UTF-8`);
  }
  return UTF8.decode(bytes);
}

/** Text in the charset that its sender declared, as UTF-8 without a byte order mark. UTF-8 is not copied. */
export function toUtf8(bytes: Buffer, what: string, charset = 'utf-8'): Buffer {
  if (/^utf-?8$/i.test(charset)) {
    if (!isUtf8(bytes)) throw new BrokerError('invalid', `${what} is not valid UTF-8`);
    return BYTE_ORDER_MARK.equals(bytes.subarray(0, 3)) ? bytes.subarray(3) : bytes;
  }
  try {
    return Buffer.from(new TextDecoder(charset, { fatal: true }).decode(bytes));
  } catch (error) {
    const unknown = (error as NodeJS.ErrnoException).code === 'ERR_ENCODING_NOT_SUPPORTED';
    const problem = unknown ? 'is in the unsupported encoding' : 'is not valid';
    throw new BrokerError('invalid', `${what} ${problem} ${charset.slice(0, 40).toUpperCase()}`);
  }
}
