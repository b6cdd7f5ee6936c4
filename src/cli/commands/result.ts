import { Command } from 'commander';
import type { ParentsDto } from '../../api/rest/results.dto';
import { duration } from '../../config/value-parsers';
import { argument, nonEmpty } from '../arguments';
import { type ConnectionOptions, openAdmin, openClient, withConnection } from '../connection';
import { EXIT } from '../failure';
import { printable, printResult, table } from '../output';

interface ResultOptions extends ConnectionOptions {
  readonly group?: string;
  readonly wait?: number;
}

export function resultCommand(): Command {
  const command = new Command('result')
    .summary("show a message's result, or wait for it")
    .description(
      "Show a message's result. It exits with 1 if the message failed, and with 3 if it is still pending.",
    )
    .argument('<id>', 'as its publish returned it', nonEmpty)
    .option('-g, --group <name>', 'needed if the topic has several groups', nonEmpty)
    .option('-w, --wait <duration>', 'wait this long while it is pending', argument(duration('1ms', '24h')));
  return withConnection(command, { grpc: true }).action(showResult);
}

export function parentsCommand(): Command {
  const command = new Command('parents')
    .description('list the messages that a message waits for')
    .argument('<id>', 'as its publish returned it', nonEmpty);
  return withConnection(command).action(showParents);
}

async function showResult(id: string, options: ResultOptions): Promise<void> {
  const client = await openClient(options);
  try {
    const result = await client.result(id, { group: options.group, waitMs: Math.ceil(options.wait ?? 0) });
    const { status, value, error, progress } = result;
    const detail: string | undefined = error ?? JSON.stringify(status === 'pending' ? progress : value);
    printResult(options, result, () => printable(detail ? `${status} ${detail}` : status));
    if (status !== 'completed') process.exitCode = status === 'failed' ? EXIT.failed : EXIT.unreachable;
  } finally {
    await client.close();
  }
}

async function showParents(id: string, options: ConnectionOptions): Promise<void> {
  const admin = await openAdmin(options);
  const parents = await admin.request<ParentsDto>('GET', `/api/messages/${encodeURIComponent(id)}/parents`);
  const rows = parents.items.map((one) => [
    one.id,
    one.topic,
    one.consumer_group ?? '(any)',
    one.waiting ? 'yes' : 'no',
  ]);
  const deadline = parents.deadline ? `\nIt waits until ${parents.deadline}` : '';
  printResult(options, parents, () =>
    rows.length > 0 ? table(['ID', 'TOPIC', 'GROUP', 'WAITING'], rows) + deadline : 'No parents',
  );
}
