import { readFileSync } from 'node:fs';
import { messageOf } from '../observability/message-of';
import { StartupError } from './startup-error';

/** Reads the file that a setting or a URL's parameter names; a failure names that. */
export function readNamedFile(setting: string, file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw new StartupError(`${setting} cannot be read: ${messageOf(error)}`);
  }
}
