import { Command } from 'commander';
import type { DeadLetterDto } from '../../api/rest/operations/dead-letters.dto';
import type { MessageDto } from '../../api/rest/operations/messages.dto';
import type { ScanDto } from '../../api/rest/operations/search.dto';
import { integer } from '../../config/value-parsers';
import { argument, nonEmpty } from '../arguments';
import { type ConnectionOptions, openAdmin, withConnection } from '../connection';
import { type Cell, counted, excerpt, printResult, remark, table } from '../output';

type Match = MessageDto | DeadLetterDto;

interface SearchOptions extends ConnectionOptions {
  readonly deadLetters?: boolean;
  readonly limit: number;
  readonly scan: number;
  readonly cursor?: string;
}

const HEADER = ['ID', 'STATUS', 'PARTITION', 'CREATED AT', 'PAYLOAD'];

export function searchCommand(): Command {
  const command = new Command('search')
    .summary('find messages by a part of their payload or metadata')
    .description('Find messages, newest first, by a part of their payload, metadata, key or transaction id.')
    .argument('<topic>', 'the topic', nonEmpty)
    .argument('<text>', 'the text, in any letter case', nonEmpty)
    .option('--dead-letters', "search the topic's dead letters instead")
    .option('-n, --limit <number>', 'the most to list', argument(integer(1, 100_000)), 50)
    .option('--scan <number>', 'stop after looking at about this many', argument(integer(1)), 1_000_000)
    .option('--cursor <cursor>', 'go on where an earlier search stopped', nonEmpty);
  return withConnection(command).action(search);
}

async function search(topic: string, text: string, options: SearchOptions): Promise<void> {
  const admin = await openAdmin(options);
  const path = options.deadLetters ? '/api/dead-letters' : '/api/messages';
  const items: Match[] = [];
  const scan: ScanDto = { scanned: 0, unreadable: 0, cursor: options.cursor };
  do {
    const limit = String(options.limit - items.length);
    const query = new URLSearchParams({ topic, search: text, limit, cursor: scan.cursor ?? '' });
    const page = await admin.request<{ items: Match[]; scan: ScanDto }>('GET', `${path}?${query.toString()}`);
    items.push(...page.items);
    scan.scanned += page.scan.scanned;
    scan.unreadable += page.scan.unreadable;
    scan.reached = page.scan.reached ?? scan.reached;
    scan.cursor = page.scan.cursor;
  } while (scan.cursor && items.length < options.limit && scan.scanned < options.scan);

  printResult(options, { items, scan }, () =>
    items.length > 0 ? table(HEADER, items.map(rowOf)) : 'No match',
  );
  if (options.json) return;
  const extent = scan.cursor
    ? `back to ${scan.reached ?? ''}; go on with --cursor ${scan.cursor}`
    : 'and none is older';
  remark(`Searched ${counted(scan.scanned, 'message')}, ${extent}`);
  if (scan.unreadable > 0) remark(`The broker lacks the key of ${counted(scan.unreadable, 'payload')}`);
}

function rowOf(match: Match): Cell[] {
  const status = 'status' in match ? match.status : 'dead letter';
  return [match.id, status, match.partition, match.created_at, excerpt(match.payload)];
}
