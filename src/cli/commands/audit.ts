import { Command, Option } from 'commander';
import type { AuditRecordDto } from '../../api/rest/audit.dto';
import { AUDIT_ACTIONS } from '../../audit/audit-actions';
import { integer } from '../../config/value-parsers';
import { argument, nonEmpty } from '../arguments';
import { type ConnectionOptions, openAdmin, withConnection } from '../connection';
import { type Cell, printResult, remark, table } from '../output';
import { readPages } from '../pages';

const HEADER = ['TIME', 'USER', 'ADDRESS', 'ACTION', 'TOPIC', 'COUNT', 'DETAILS'];

interface AuditOptions extends ConnectionOptions {
  readonly user?: string;
  readonly topic?: string;
  readonly action?: string;
  readonly from?: string;
  readonly to?: string;
  readonly limit: number;
}

export function auditCommand(): Command {
  const command = new Command('audit')
    .description('list who changed what, the latest first')
    .option('--user <name>', 'only what this user did', nonEmpty)
    .option('--topic <name>', 'only this topic and its dead letters', nonEmpty)
    .addOption(new Option('--action <action>', 'only this action').choices(AUDIT_ACTIONS))
    .option('--from <time>', 'such as 2030-01-01T00:00:00Z', nonEmpty)
    .option('--to <time>', 'up to, and not including', nonEmpty)
    .option('-n, --limit <number>', 'the most to list', argument(integer(1, 100_000)), 50);
  return withConnection(command).action(async (options: AuditOptions) => {
    const { user, topic, action, from, to, limit } = options;
    const admin = await openAdmin(options);
    const page = await readPages<AuditRecordDto>(
      admin,
      '/api/audit',
      { user, topic, action, from, to },
      limit,
    );
    printResult(options, page, () => (page.total > 0 ? table(HEADER, page.items.map(rowOf)) : 'No records'));
    if (page.items.length < page.total) remark(`Showing ${page.items.length} of ${page.total}; see --limit`);
  });
}

function rowOf({
  at,
  user = '-',
  api_key: key,
  address = '-',
  action,
  topic = '',
  count,
  details,
}: AuditRecordDto): Cell[] {
  const shown = Object.keys(details).length > 0 ? JSON.stringify(details) : '';
  return [at, key ? `${user} (key ${key})` : user, address, action, topic, count ?? '', shown];
}
