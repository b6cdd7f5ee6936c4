import { Command } from 'commander';
import { integer } from '../../config/value-parsers';
import { argument, nonEmpty } from '../arguments';
import type { Message } from '../client';
import { type ConnectionOptions, openAdmin, openClient, withConnection } from '../connection';
import { toEnvelope } from '../envelope';
import { registerGroup } from '../groups';
import { printable, remark } from '../output';

const BATCH_SIZE = 500;
const NEWLINE = Buffer.from('\n');

interface ConsumeOptions extends ConnectionOptions {
  readonly group?: string;
  readonly register?: boolean;
  readonly partition?: string;
  readonly count?: number;
  readonly drain?: boolean;
}

export function consumeCommand(): Command {
  const command = new Command('consume')
    .summary('print messages, a line each, and ack them')
    .description(
      'Print payloads, or whole messages with --json. A message is acked once it has been written.',
    )
    .argument('<topic>', 'the topic', nonEmpty)
    .option('-g, --group <name>', 'consume as this group', nonEmpty)
    .option('--register', 'register the group first, for a broker that does not do so itself')
    .option('-p, --partition <name>', 'read this partition only', nonEmpty)
    .option('-n, --count <number>', 'stop after this many messages', argument(integer(1)))
    .option('--drain', 'stop when there is nothing left, instead of waiting');
  return withConnection(command, { grpc: true, timeoutSeconds: 10 }).action(consume);
}

async function consume(topic: string, options: ConsumeOptions): Promise<void> {
  const { group: consumerGroup, partition, count = Infinity, drain } = options;
  if (consumerGroup && options.register) await registerGroup(await openAdmin(options), topic, consumerGroup);

  const stopping = new AbortController();
  const state: { printed: number; following: boolean; failure?: Error } = { printed: 0, following: false };
  const fail = (error: Error): void => {
    state.failure ??= error;
    stopping.abort();
  };
  // A broker that has answered once is waited for, unless the command is meant to end.
  const client = await openClient(options, (error) =>
    !drain && (state.following || state.printed > 0) ? remark(error.message) : fail(error),
  );
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stopping.abort());

  const print = async (messages: Message[]): Promise<void> => {
    const error = await write(messages, options);
    if (!error) {
      state.printed += messages.length;
      await Promise.all(messages.map((message) => message.ack()));
    } else if (error.code === 'EPIPE') stopping.abort();
    else fail(error);
  };
  const read = (stopWhenEmpty: boolean): Promise<void> =>
    client
      .consumer(topic, { consumerGroup, partition, stopWhenEmpty, limit: count - state.printed })
      .consumeBatch({ batchSize: BATCH_SIZE }, print, { signal: stopping.signal });

  try {
    await read(true);
    state.following = true;
    if (!drain) await read(false);
  } finally {
    await client.close();
  }
  if (state.failure) throw state.failure;
}

function write(
  messages: Message[],
  { json }: ConsumeOptions,
): Promise<NodeJS.ErrnoException | null | undefined> {
  const lines = messages.flatMap((message) => {
    if (json) return [Buffer.from(JSON.stringify(toEnvelope(message))), NEWLINE];
    return [
      process.stdout.isTTY ? Buffer.from(printable(message.payload.toString())) : message.payload,
      NEWLINE,
    ];
  });
  return new Promise((resolve) => process.stdout.write(Buffer.concat(lines), resolve));
}
