import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onCleanup } from './cleanup';

/** An empty folder that is removed when the test file ends. */
export function tempDir(): string {
  const directory = mkdtempSync(join(tmpdir(), 'queueti-test-'));
  onCleanup(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}
