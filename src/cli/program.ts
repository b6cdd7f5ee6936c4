import { Command, CommanderError } from 'commander';
import { PACKAGE_VERSION } from '../package-root';
import { applyCommand } from './commands/apply';
import { auditCommand } from './commands/audit';
import { consumeCommand } from './commands/consume';
import { consumersCommand } from './commands/consumers';
import { dbUrlCommand } from './commands/db-url';
import { distributeCommand } from './commands/distribute';
import { dlqCommand } from './commands/dlq';
import { embeddedCommand } from './commands/embedded';
import { eraseCommand } from './commands/erase';
import { expiredCommand } from './commands/expired';
import { flowCommand, limitCommand, pauseCommand, resumeCommand } from './commands/flow';
import { importCommand } from './commands/import';
import { keysCommand } from './commands/keys';
import { migrateCommand } from './commands/migrate';
import { publishCommand } from './commands/publish';
import { parentsCommand, resultCommand } from './commands/result';
import { cancelCommand, scheduledCommand } from './commands/scheduled';
import { schedulesCommand } from './commands/schedules';
import { searchCommand } from './commands/search';
import { topicsCommand } from './commands/topics';
import { EXIT, toFailure } from './failure';
import { remark } from './output';

const EXIT_CODES = `
Exit codes: 0 done, 1 refused or failed, 2 bad arguments or input, 3 no answer, 4 not logged in or not allowed.`;

export async function run(argv: readonly string[]): Promise<void> {
  // A reader that has had enough, such as `head`, is no failure.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') process.exitCode = EXIT.failed;
  });
  const program = createProgram();
  try {
    await program.parseAsync(argv);
  } catch (error) {
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? 0 : EXIT.usage;
      return;
    }
    const { exitCode, message, details } = toFailure(error);
    if (program.opts().json) process.stderr.write(`${JSON.stringify({ error: message, ...details })}\n`);
    else remark(`error: ${message}`);
    process.exitCode = exitCode;
  }
}

function createProgram(): Command {
  const program = new Command('queueti')
    .description('A message broker on PostgreSQL. With no command, it runs the server.')
    .version(PACKAGE_VERSION)
    .option('--json', 'print results and errors as JSON')
    .configureHelp({ showGlobalOptions: true })
    .addHelpText('after', EXIT_CODES)
    .exitOverride()
    .hook('preAction', (root, command) => {
      command.setOptionValue('json', root.opts().json);
    });
  program
    .command('serve')
    .summary('run the server')
    .description('Run the server. Its settings come from QUEUETI_* variables, .env and config.yaml.')
    .action(async () => (await import('../serve.js')).serve());
  const commands = [
    publishCommand,
    consumeCommand,
    resultCommand,
    parentsCommand,
    cancelCommand,
    scheduledCommand,
    schedulesCommand,
    topicsCommand,
    flowCommand,
    pauseCommand,
    resumeCommand,
    limitCommand,
    consumersCommand,
    searchCommand,
    dlqCommand,
    expiredCommand,
    eraseCommand,
    applyCommand,
    keysCommand,
    auditCommand,
    migrateCommand,
    distributeCommand,
    importCommand,
    embeddedCommand,
    dbUrlCommand,
  ];
  for (const create of commands) program.addCommand(inheriting(create(), program));
  return program;
}

function inheriting(command: Command, parent: Command): Command {
  command.copyInheritedSettings(parent);
  for (const child of command.commands) inheriting(child, command);
  return command;
}
