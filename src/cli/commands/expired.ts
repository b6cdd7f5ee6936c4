import { Command } from 'commander';
import type { RequeuedDto } from '../../api/rest/operations/dead-letters.dto';
import { nonEmpty } from '../arguments';
import { type ConnectionOptions, openAdmin, withConnection } from '../connection';
import { badInput, EXIT, Failure } from '../failure';
import { counted, printResult } from '../output';

export function expiredCommand(): Command {
  const requeue = new Command('requeue')
    .description('give expired messages to the groups that had not settled them, with a fresh TTL')
    .argument('<topic>', 'the topic', nonEmpty)
    .argument('[ids...]', 'ids of expired messages')
    .option('--all', "all of the topic's expired messages");
  return new Command('expired')
    .description('requeue messages that are past their TTL')
    .addCommand(withConnection(requeue).action(requeueExpired));
}

async function requeueExpired(
  topic: string,
  ids: string[],
  options: ConnectionOptions & { all?: boolean },
): Promise<void> {
  if (Boolean(options.all) === ids.length > 0) throw badInput('give either ids or --all');
  const admin = await openAdmin(options);
  const path = `/api/topics/${encodeURIComponent(topic)}/requeue-expired`;
  const { requeued } = await admin.request<RequeuedDto>('POST', path, options.all ? {} : { ids });
  const done = `Requeued ${counted(requeued, 'expired message')}`;
  if (requeued < new Set(ids).size) {
    throw new Failure(EXIT.failed, `${done}: not every id names an expired message of "${topic}"`, {
      requeued,
    });
  }
  printResult(options, { requeued }, () => done);
}
