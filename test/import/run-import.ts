import { runQueueti } from '../cli/queueti';
import type { TestDatabase } from '../support';

export const importArgs = (from: string, ...more: string[]) => ['import', '--from', from, '--json', ...more];

export async function runImport(from: string, target: TestDatabase, ...more: string[]) {
  const result = await runQueueti(importArgs(from, ...more), { env: { QUEUETI_DB_URL: target.url } });
  const report = JSON.parse(result.stdout || '{"counts": []}');
  const counts = Object.fromEntries(
    report.counts.map(({ kind, ...rest }: any) => [kind, Object.values(rest)]),
  );
  return { ...result, counts, notes: report.notes?.join('\n') };
}
