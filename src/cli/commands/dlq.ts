import { Command } from 'commander';
import type { DeadLetterDto, RequeuedDto } from '../../api/rest/operations/dead-letters.dto';
import { integer } from '../../config/value-parsers';
import { argument, nonEmpty } from '../arguments';
import { type ConnectionOptions, openAdmin, withConnection } from '../connection';
import { badInput, EXIT, Failure } from '../failure';
import { type Cell, counted, excerpt, printResult, remark, table } from '../output';
import { readPages } from '../pages';

const HEADER = ['ID', 'TOPIC', 'GROUP', 'ATTEMPTS', 'FAILED AT', 'ERROR', 'PAYLOAD'];

interface DlqOptions extends ConnectionOptions {
  readonly group?: string;
  readonly error?: string;
  readonly limit: number;
  readonly all?: boolean;
  readonly toGroup?: string;
}

export function dlqCommand(): Command {
  const list = filtered(new Command('list'))
    .description('list dead letters, the latest failure first')
    .argument('[topic]', 'the topic where they failed', nonEmpty)
    .option('-n, --limit <number>', 'the most to list', argument(integer(1, 100_000)), 50);
  const requeue = filtered(new Command('requeue'))
    .description('give dead letters back to the groups that failed them')
    .argument('<topic>', 'the topic where they failed', nonEmpty)
    .argument('[ids...]', 'ids of dead letters, or of the messages that failed')
    .option('--to-group <name>', 'give them to this group instead', nonEmpty)
    .option('--all', "all of the topic's dead letters");
  return new Command('dlq')
    .description('list and requeue dead letters')
    .addCommand(withConnection(list).action(listDeadLetters))
    .addCommand(withConnection(requeue).action(requeueDeadLetters));
}

function filtered(command: Command): Command {
  return command
    .option('-g, --group <name>', 'only those that this group failed', nonEmpty)
    .option('--error <text>', 'only those with exactly this error');
}

async function listDeadLetters(topic: string | undefined, options: DlqOptions): Promise<void> {
  const { group, error, limit } = options;
  const admin = await openAdmin(options);
  const page = await readPages<DeadLetterDto>(admin, '/api/dead-letters', { topic, group, error }, limit);
  printResult(options, page, () =>
    page.total > 0 ? table(HEADER, page.items.map(rowOf)) : 'No dead letters',
  );
  if (page.items.length < page.total) remark(`Showing ${page.items.length} of ${page.total}; see --limit`);
}

function rowOf({ id, topic, group = '', attempts, failed_at, error, payload }: DeadLetterDto): Cell[] {
  return [id, topic, group, attempts, failed_at, excerpt(error), excerpt(payload)];
}

async function requeueDeadLetters(topic: string, ids: string[], options: DlqOptions): Promise<void> {
  const { group, error, all } = options;
  if (all && ids.length > 0) throw badInput('give ids or --all, not both');
  if (!all && ids.length === 0 && (group ?? error) === undefined)
    throw badInput('give ids, --group, --error or --all');
  const admin = await openAdmin(options);
  const body = { topic, group, error, to_group: options.toGroup, ids: ids.length > 0 ? ids : undefined };
  const { requeued } = await admin.request<RequeuedDto>('POST', '/api/dead-letters/requeue', body);
  const done = `Requeued ${counted(requeued, 'dead letter')}`;
  if (requeued < new Set(ids).size) {
    throw new Failure(EXIT.failed, `${done}: not every id names a dead letter of "${topic}"`, { requeued });
  }
  printResult(options, { requeued }, () => done);
}
