import { Command } from 'commander';
import type { ErasedDto } from '../../api/rest/operations/erasure.dto';
import { nonEmpty } from '../arguments';
import { type ConnectionOptions, openAdmin, withConnection } from '../connection';
import { printResult, table } from '../output';

export function eraseCommand(): Command {
  const command = new Command('erase')
    .description('delete every copy of the messages with a key, with their results and traces')
    .argument('<topic>', 'the topic', nonEmpty)
    .argument('<key>', 'the key that they were published with', nonEmpty);
  return withConnection(command).action(async (topic: string, key: string, options: ConnectionOptions) => {
    const admin = await openAdmin(options);
    const path = `/api/topics/${encodeURIComponent(topic)}/erase`;
    const erased = await admin.request<Record<keyof ErasedDto, number>>('POST', path, { key });
    const rows = Object.entries(erased).map(([kind, count]) => [kind.replace('_', ' '), count]);
    printResult(options, erased, () => table(['KIND', 'ERASED'], rows));
  });
}
