import { readFileSync } from 'node:fs';
import { messageOf } from '../observability/message-of';
import { StartupError } from './startup-error';
import type { SettingName } from './setting-keys';

/** Reads the file that a setting names; a failure names the setting. */
export function readNamedFile(setting: SettingName, file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw new StartupError(`${setting} cannot be read: ${messageOf(error)}`);
  }
}
