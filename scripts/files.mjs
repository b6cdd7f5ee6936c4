import { existsSync, mkdirSync, readdirSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = join(dirname(fileURLToPath(import.meta.url)), '..');

export const filesIn = (folder) => (existsSync(folder) ? readdirSync(folder, { recursive: true }) : []);

export const modified = (file) => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? -1;

/** Renamed into place, since parallel test workers build and run at the same time. */
export function write(file, content, mode) {
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(`${file}.${process.pid}`, content, { mode });
  renameSync(`${file}.${process.pid}`, file);
}
