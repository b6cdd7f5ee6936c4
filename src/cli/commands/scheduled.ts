import { Command } from 'commander';
import type { MessagePageDto } from '../../api/rest/operations/messages.dto';
import { nonEmpty } from '../arguments';
import { type ConnectionOptions, openAdmin, withConnection } from '../connection';
import { counted, excerpt, printResult, table } from '../output';

export function cancelCommand(): Command {
  const command = new Command('cancel')
    .description('take back a message that no group has been handed')
    .argument('<id>', 'as publish printed it', nonEmpty);
  return withConnection(command).action(async (id: string, options: ConnectionOptions) => {
    await (await openAdmin(options)).request('DELETE', `/api/messages/${encodeURIComponent(id)}`);
    printResult(options, { cancelled: id }, () => 'Cancelled the message');
  });
}

export function scheduledCommand(): Command {
  const list = new Command('list')
    .description("list a topic's first 200, the first due first")
    .argument('<topic>', '', nonEmpty);
  const deliver = new Command('deliver-now').description('make one due now').argument('<id>', '', nonEmpty);
  return new Command('scheduled')
    .description('list messages that wait for their time, or make one due now')
    .addCommand(withConnection(list).action(listScheduled))
    .addCommand(withConnection(deliver).action(deliverNow));
}

async function listScheduled(topic: string, options: ConnectionOptions): Promise<void> {
  const query = new URLSearchParams({ topic, status: 'scheduled', limit: '200' });
  const page = await (
    await openAdmin(options)
  ).request<MessagePageDto>('GET', `/api/messages?${query.toString()}`);
  const rows = page.items.map((one) => [one.id, one.deliver_at ?? '', one.key ?? '', excerpt(one.payload)]);
  const total = counted(page.total, 'scheduled message');
  printResult(options, page, () =>
    rows.length > 0 ? `${table(['ID', 'DUE', 'KEY', 'PAYLOAD'], rows)}\n${total}` : total,
  );
}

async function deliverNow(id: string, options: ConnectionOptions): Promise<void> {
  await (await openAdmin(options)).request('POST', `/api/messages/${encodeURIComponent(id)}/deliver-now`);
  printResult(options, { due: id }, () => 'The message is due now');
}
