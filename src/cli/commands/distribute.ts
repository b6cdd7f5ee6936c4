import { Command } from 'commander';
import { integer } from '../../config/value-parsers';
import { argument } from '../arguments';
import { type OutputOptions, printResult } from '../output';

export function distributeCommand(): Command {
  return new Command('distribute')
    .summary("spread the broker's database over a Citus cluster, by topic")
    .description(
      "Distribute the database that the server's settings name. It needs the Citus extension and a worker. " +
        'Brokers wait or fail while the messages are copied, and then go on by themselves. It can be repeated.',
    )
    .option(
      '--shards <count>',
      'how many shards the topics are spread over; at least the most workers to come',
      argument(integer(1, 1000)),
      32,
    )
    .action(async (options: OutputOptions & { shards: number }) => {
      const { databaseNameOf, localSettings } = await import('../local-settings.js');
      const { distribute } = await import('../../database/migrate.js');
      const settings = localSettings();
      const cluster = await distribute(settings.db, options.shards);
      printResult(
        options,
        cluster,
        () =>
          `${databaseNameOf(settings)} is distributed: ${cluster.shards} shards on ${cluster.workers} workers`,
      );
    });
}
