import { Command } from 'commander';
import { badInput, EXIT, Failure } from '../failure';
import { type OutputOptions, printResult } from '../output';

export function dbUrlCommand(): Command {
  return new Command('db-url')
    .summary("print the embedded database's address")
    .description(
      'Print the URL, with its password, of the embedded database that a broker is running. Its port changes at each start.',
    )
    .action(printUrl);
}

async function printUrl(options: OutputOptions): Promise<void> {
  const { localSettings } = await import('../local-settings.js');
  const { runningPostgres } = await import('../../database/embedded/postgres-server.js');
  const { db, dataDir, postgresBinDir } = localSettings();
  if (!db.embedded) throw badInput('The settings name a PostgreSQL server, so there is no embedded database');
  const server = runningPostgres({ directory: dataDir, binaries: postgresBinDir });
  if (!server) throw new Failure(EXIT.failed, `No broker is running the embedded database in ${dataDir}`);
  const { host, port, user, password, name } = server.address;
  const url = `postgres://${user}:${password}@${host}:${port}/${name}?sslmode=disable`;
  printResult(options, { url }, () => url);
}
