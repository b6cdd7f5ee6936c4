import { existsSync, readdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = join(dirname(fileURLToPath(import.meta.url)), '..');

export const filesIn = (folder) => (existsSync(folder) ? readdirSync(folder, { recursive: true }) : []);

export const modified = (file) => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? -1;
