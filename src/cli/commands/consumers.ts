import { Command } from 'commander';
import type { ConsumerDto } from '../../api/rest/operations/consumers.dto';
import { nonEmpty } from '../arguments';
import { type ConnectionOptions, openAdmin, withConnection } from '../connection';
import { age, type Cell, printResult, table } from '../output';
import { readPages } from '../pages';

const HEADER = ['GROUP', 'NAME', 'USER', 'ADDRESS', 'PROTOCOL', 'STATE', 'LAST CLAIM', 'HELD', 'OLDEST'];

export function consumersCommand(): Command {
  const command = new Command('consumers')
    .description('show who is consuming a topic, on any broker, and what each holds')
    .argument('<topic>', 'the topic', nonEmpty)
    .option('--group <name>', 'only this consumer group', nonEmpty);
  return withConnection(command).action(
    async (topic: string, options: ConnectionOptions & { group?: string }) => {
      const path = `/api/topics/${encodeURIComponent(topic)}/consumers`;
      const { items } = await readPages<ConsumerDto>(await openAdmin(options), path, {
        group: options.group,
      });
      printResult(options, { items }, () =>
        items.length > 0 ? table(HEADER, items.map(rowOf)) : 'No consumers in the last 15 minutes',
      );
    },
  );
}

function rowOf(consumer: ConsumerDto): Cell[] {
  return [
    consumer.group,
    consumer.name ?? '-',
    consumer.user ?? '-',
    consumer.address,
    consumer.protocol,
    consumer.connected ? 'connected' : 'gone',
    consumer.last_claim_at ?? '-',
    consumer.held,
    consumer.held > 0 ? age(consumer.oldest_held_age_seconds) : '-',
  ];
}
