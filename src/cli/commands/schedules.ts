import { Command, Option } from 'commander';
import { nonEmpty } from '../arguments';
import { type ConnectionOptions, openAdmin, withConnection } from '../connection';
import { printable, printResult, table } from '../output';
import { addMetadata, priorityOption } from './publish';

const HEADER = ['NAME', 'TOPIC', 'CRON', 'TIME ZONE', 'LAST RUN', 'NEXT RUN', 'ERROR'];

interface SetOptions extends ConnectionOptions {
  readonly cron: string;
  readonly timezone?: string;
  readonly partition?: string;
  readonly priority?: number;
  readonly metadata?: Record<string, string>;
  readonly pause?: boolean;
  readonly resume?: boolean;
}

export function schedulesCommand(): Command {
  const named = (name: string, description: string): Command =>
    new Command(name).description(description).argument('<name>', "the schedule's name", nonEmpty);
  const set = named('set', 'create or replace a schedule')
    .argument('<topic>', 'where it publishes', nonEmpty)
    .argument('<payload>', 'what it publishes', nonEmpty)
    .requiredOption('--cron <expression>', 'such as "0 2 * * *", @hourly or "@every 90m"', nonEmpty)
    .option('--timezone <name>', 'such as Europe/Berlin (default: UTC)', nonEmpty)
    .option('-p, --partition <name>', 'an ordered lane of the topic', nonEmpty)
    .addOption(priorityOption())
    .option('-m, --metadata <name=value>', 'metadata; may be repeated', addMetadata)
    .addOption(new Option('--pause', 'do not run until --resume').conflicts('resume'))
    .option('--resume', 'end a pause');
  return new Command('schedules')
    .description('publish at the times of a cron expression')
    .addCommand(
      withConnection(new Command('list').description('list schedules with their last and next runs')).action(
        list,
      ),
    )
    .addCommand(withConnection(named('show', 'print a schedule with its payload')).action(show))
    .addCommand(withConnection(set).action(setSchedule))
    .addCommand(withConnection(named('run', 'publish its message now')).action(run))
    .addCommand(withConnection(named('delete', 'delete a schedule')).action(remove));
}

async function list(options: ConnectionOptions): Promise<void> {
  const items = await (await openAdmin(options)).listSchedules();
  const rows = items.map((one) => [
    one.name,
    one.topic,
    one.cron,
    one.timezone,
    one.last_run_at ?? 'never',
    one.next_run_at ?? 'paused',
    one.last_error ?? '',
  ]);
  printResult(options, { items }, () => (rows.length > 0 ? table(HEADER, rows) : 'No schedules'));
}

async function show(name: string, options: ConnectionOptions): Promise<void> {
  const schedule = await (await openAdmin(options)).getSchedule(name);
  printResult(options, schedule, () =>
    JSON.stringify(schedule, null, 2).split('\n').map(printable).join('\n'),
  );
}

async function setSchedule(name: string, topic: string, payload: string, options: SetOptions): Promise<void> {
  const { cron, timezone, partition, priority, metadata } = options;
  const paused = options.resume ? false : options.pause;
  const admin = await openAdmin(options);
  const schedule = await admin.upsertSchedule(name, {
    topic,
    payload,
    cron,
    timezone,
    partition,
    priority,
    metadata,
    paused,
  });
  printResult(options, schedule, () =>
    schedule.next_run_at ? `The next run is at ${schedule.next_run_at}` : 'It is paused',
  );
}

async function run(name: string, options: ConnectionOptions): Promise<void> {
  const id = await (await openAdmin(options)).runSchedule(name);
  printResult(options, { id }, () => id);
}

async function remove(name: string, options: ConnectionOptions): Promise<void> {
  await (await openAdmin(options)).deleteSchedule(name);
  printResult(options, { deleted: name }, () => 'Deleted the schedule');
}
