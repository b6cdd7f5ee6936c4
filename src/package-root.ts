import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Holds proto/, migrations/ and config/, whether the code runs from src/ or dist/. */
export const PACKAGE_ROOT = join(__dirname, '..');

export const PACKAGE_VERSION = (
  JSON.parse(readFileSync(join(PACKAGE_ROOT, 'package.json'), 'utf8')) as { version: string }
).version;
