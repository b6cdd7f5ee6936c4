import { Command } from 'commander';
import { type OutputOptions, printResult } from '../output';

export function migrateCommand(): Command {
  return new Command('migrate')
    .summary("bring the broker's database up to date, and exit")
    .description(
      "Migrate the database that the server's settings name. The server does this too when it starts.",
    )
    .action(async (options: OutputOptions) => {
      const { databaseNameOf, localSettings } = await import('../local-settings.js');
      const { openDatabase } = await import('../../database/open-database.js');
      const settings = localSettings();
      const database = await openDatabase(settings);
      await database.close();
      const applied = database.appliedMigrations;
      printResult(options, { applied }, () =>
        applied.length > 0
          ? `Applied ${applied.join(', ')} to ${databaseNameOf(settings)}`
          : `Nothing to apply to ${databaseNameOf(settings)}`,
      );
    });
}
