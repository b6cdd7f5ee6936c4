import { Command } from 'commander';
import { keywordsOf } from '../../config/database-url';
import { integer } from '../../config/value-parsers';
import { messageOf } from '../../observability/message-of';
import type { ImportOptions, ImportResult } from '../../import/run-import';
import { KINDS } from '../../import/tally';
import { argument, nonEmpty } from '../arguments';
import { badInput, EXIT, Failure } from '../failure';
import { counted, type OutputOptions, printable, printResult, Progress, remark, table } from '../output';

/** Long enough to print the failure. */
const EXIT_DELAY_MS = 1000;

export function importCommand(): Command {
  return new Command('import')
    .summary('copy a queue-ti database into this broker')
    .description(
      "Copy a queue-ti database into the database that the server's settings name. Stop queue-ti first. " +
        'The source is only read, and after an interruption the same command goes on where it stopped.',
    )
    .requiredOption(
      '--from <url>',
      "queue-ti's database, as postgres://user@host/name; PGPASSWORD is read too",
    )
    .option('--dry-run', 'count what there is to copy, and write nothing')
    .option('--schema <name>', "the schema of queue-ti's tables, if several have them", nonEmpty)
    .option('--label <name>', 'tells several sources apart', nonEmpty, 'default')
    .option('--batch-size <number>', 'messages to a commit', argument(integer(1, 1000)), 1000)
    .action(runCommand);
}

async function runCommand(options: Omit<ImportOptions, 'onProgress'> & OutputOptions): Promise<void> {
  try {
    // Not in the option's parser, whose complaint would quote the password.
    if (!keywordsOf(options.from).dbname) throw new Error('must name a database');
  } catch (error) {
    throw badInput(`--from ${messageOf(error)}`);
  }
  const { databaseNameOf, localSettings } = await import('../local-settings.js');
  const { runImport } = await import('../../import/run-import.js');
  const settings = localSettings();
  remark(`${options.dryRun ? 'Dry run of an import' : 'Importing'} into ${databaseNameOf(settings)}`);
  const progress = new Progress();
  const onProgress = (copied: number, total: number): void =>
    progress.show(() => `Copied ${copied.toLocaleString('en')} of ${counted(total, 'message')}`);
  try {
    report(await runImport(settings, { ...options, onProgress }).finally(() => progress.clear()), options);
  } catch (error) {
    // When Nest fails to start, it gives no handle on the connections that it has opened by then.
    setTimeout(() => process.exit(), EXIT_DELAY_MS).unref();
    throw error;
  }
}

function report({ source, imported, catalogChanged, notes }: ImportResult, options: OutputOptions): void {
  const counts = KINDS.map((kind) => ({
    kind,
    source: source[kind] ?? 0,
    ...(imported && { imported: imported[kind] ?? 0, skipped: imported[`${kind}:skipped`] ?? 0 }),
  }));
  const header = ['', 'QUEUE-TI', ...(imported ? ['IMPORTED', 'SKIPPED'] : [])];
  const rows = counts.map(({ kind, ...numbers }) => [kind.replace('_', ' '), ...Object.values(numbers)]);
  printResult(options, { dry_run: !imported, counts, notes }, () =>
    [table(header, rows), ...notes.map((note) => `Note: ${printable(note)}`)].join('\n'),
  );
  if (imported && counts.some((count) => count.source !== (count.imported ?? 0) + (count.skipped ?? 0))) {
    throw new Failure(
      EXIT.failed,
      'the counts differ: the source has changed since an earlier run, or is another one and needs its own --label',
    );
  }
  if (catalogChanged) {
    throw new Failure(
      EXIT.failed,
      'users, grants, configs, schemas or groups have changed in the source since the first run, and are not copied again',
    );
  }
}
