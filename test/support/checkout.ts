import { join } from 'node:path';

export const ROOT = join(__dirname, '../..');

/** This process's environment without the developer's own broker settings. */
export function cleanEnv(): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('QUEUETI_')));
}
