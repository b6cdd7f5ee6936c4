import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { delimiter } from 'node:path';
import { Command } from 'commander';
import { messageOf } from '../../observability/message-of';
import { badInput, EXIT } from '../failure';

export function embeddedCommand(): Command {
  return new Command('embedded')
    .summary('run psql, pg_dump or pg_restore on the embedded database')
    .description(
      'Run a program with PGHOST, PGPASSWORD and the like set for the embedded database in data_dir. ' +
        'Unless a broker is running it, the database is started for that time, and is not migrated.',
    )
    .usage('-- <program> [arguments...]')
    .argument('<program>')
    .argument('[arguments...]')
    .action(runProgram);
}

async function runProgram(program: string, args: string[]): Promise<void> {
  const { localSettings } = await import('../local-settings.js');
  const { runningPostgres, startPostgres } = await import('../../database/embedded/postgres-server.js');
  const { db, dataDir, postgresBinDir } = localSettings();
  if (!db.embedded) throw badInput('The settings name a PostgreSQL server, so there is no embedded database');
  const options = { directory: dataDir, binaries: postgresBinDir };
  const server = runningPostgres(options) ?? (await startPostgres(options));
  const { host, port, user, password, name } = server.address;
  const env = {
    ...Object.fromEntries(Object.entries(process.env).filter(([variable]) => !variable.startsWith('PG'))),
    PATH: [postgresBinDir, process.env.PATH].filter(Boolean).join(delimiter),
    PGHOST: host,
    PGPORT: String(port),
    PGUSER: user,
    PGPASSWORD: password,
    PGDATABASE: name,
  };
  // Ctrl-C is for the program: psql cancels its query, and goes on.
  process.on('SIGINT', () => undefined);
  try {
    const [code] = (await once(spawn(program, args, { env, stdio: 'inherit' }), 'close')) as [number | null];
    process.exitCode = code ?? EXIT.failed;
  } catch (error) {
    throw badInput(`Cannot run ${program}: ${messageOf(error)}`);
  } finally {
    await server.stop();
  }
}
