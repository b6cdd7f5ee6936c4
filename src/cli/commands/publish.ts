import { Command, Option } from 'commander';
import { duration, integer } from '../../config/value-parsers';
import { messageOf } from '../../observability/message-of';
import { PRIORITY_MAX, PRIORITY_MIN } from '../../topics/priorities';
import { argument, nonEmpty } from '../arguments';
import { type OutgoingMessage, type Producer, QueueTiError } from '../client';
import { type ConnectionOptions, openClient, withConnection } from '../connection';
import { fromEnvelope } from '../envelope';
import { badInput, Failure, toFailure } from '../failure';
import { type Line, LineError, nameOf, readLines, readText, readWhole, STANDARD_INPUT } from '../input';
import { counted, printResult, Progress } from '../output';

const FORMATS = ['raw', 'json', 'jsonl', 'text', 'envelope'] as const;
const BATCH_LINES = 2000;

type Format = (typeof FORMATS)[number];

interface PublishOptions extends ConnectionOptions {
  readonly file?: string;
  readonly format?: Format;
  readonly key?: string;
  readonly partition?: string;
  readonly priority?: number;
  readonly transactionId?: string;
  readonly metadata?: Record<string, string>;
  readonly delay?: number;
  readonly at?: Date;
  readonly fromLine?: number;
  readonly after?: { id: string; group?: string }[];
  readonly afterTimeout?: number;
}

export function publishCommand(): Command {
  const command = new Command('publish')
    .summary('publish an argument, a file, or JSON Lines from standard input')
    .description('Publish one message, or one for each line. It stops at the first line that fails.')
    .argument('<topic>', 'the topic, which is created if need be', nonEmpty)
    .argument('[payload]', 'the payload of one message', nonEmpty)
    .option('-f, --file <path>', 'read this file instead of standard input', nonEmpty)
    .addOption(
      new Option(
        '--format <format>',
        'raw or json: all of it is one message; jsonl or text: each line is a payload; envelope: lines as ' +
          '`consume --json` prints them. The default is jsonl for standard input, *.jsonl and *.ndjson, ' +
          'json for *.json, else raw',
      ).choices(FORMATS),
    )
    .option('-p, --partition <name>', 'an ordered lane of the topic', nonEmpty)
    .addOption(priorityOption())
    .option('-m, --metadata <name=value>', 'metadata; may be repeated', addMetadata)
    .option('-k, --key <key>', 'overwrite the waiting message with this key')
    .option('--transaction-id <id>', 'store a repeat of this id only once', nonEmpty)
    .addOption(
      new Option('--delay <duration>', 'deliver after this long, such as 10m')
        .argParser(argument(duration('0', '87600h')))
        .conflicts('at'),
    )
    .option('--at <time>', 'deliver at this time, such as 2030-01-01T09:00:00+01:00')
    .option('--after <id[:group]>', 'hold it until this message has been acked; may be repeated', addParent)
    .option(
      '--after-timeout <duration>',
      'dead-letter it if it is still held then (default: 7 days)',
      argument(duration('1ms', '8760h')),
    )
    .option('--from-line <number>', 'skip the lines above this one', argument(integer(1)));
  return withConnection(command, { grpc: true, timeoutSeconds: 10 })
    .hook('preAction', parseAt)
    .action(publish);
}

/** Not an argument parser, which cannot wait: loading class-validator would nearly double every command's start. */
async function parseAt(command: Command): Promise<void> {
  const { at } = command.opts<{ at?: string }>();
  if (at === undefined) return;
  const { isISO8601, isRFC3339 } = await import('class-validator');
  if (!isRFC3339(at) || !isISO8601(at, { strict: true }))
    throw badInput('--at must be an RFC 3339 time with an offset');
  command.setOptionValue('at', new Date(at));
}

function deferralOf({ delay, at }: PublishOptions): Pick<OutgoingMessage, 'delayMs' | 'deliverAt'> {
  return { delayMs: delay && Math.ceil(delay), deliverAt: at };
}

export function priorityOption(): Option {
  const range = `from ${PRIORITY_MIN} to ${PRIORITY_MAX}`;
  return new Option('--priority <number>', `${range}; higher goes first`).argParser(
    argument((text) => {
      const priority = /^-?\d$/.test(text) ? Number(text) : NaN;
      if (priority >= PRIORITY_MIN && priority <= PRIORITY_MAX) return priority;
      throw new Error(`must be a whole number ${range}`);
    }),
  );
}

export function addMetadata(text: string, metadata?: Record<string, string>): Record<string, string> {
  const at = argument((pair) => {
    if (pair.indexOf('=') < 1) throw new Error('must be name=value');
    return pair.indexOf('=');
  })(text);
  return { ...metadata, [text.slice(0, at)]: text.slice(at + 1) };
}

function addParent(text: string, parents: PublishOptions['after'] = []): PublishOptions['after'] {
  const [id, ...group] = nonEmpty(text).split(':');
  return [...parents, { id, group: group.join(':') }];
}

async function publish(topic: string, given: string | undefined, options: PublishOptions): Promise<void> {
  const payload = given === STANDARD_INPUT ? undefined : given;
  if (payload !== undefined && (options.file ?? options.format)) {
    throw badInput('a payload cannot be combined with --file or --format');
  }
  if ((given ?? options.file) === undefined && process.stdin.isTTY) {
    throw badInput('give a payload or --file, or pipe JSON Lines in');
  }
  const path = options.file ?? STANDARD_INPUT;
  const format = payload === undefined ? (options.format ?? formatOf(path)) : 'raw';
  const whole = format === 'raw' || format === 'json';
  if (!whole && (options.key ?? options.transactionId) !== undefined) {
    throw badInput('--key and --transaction-id are for one message: use --format raw, json or envelope');
  }

  const client = await openClient(options);
  try {
    if (whole) {
      const bytes = payload ?? (await (format === 'json' ? readJson(path) : readWhole(path)));
      if (bytes.length === 0) throw badInput(`${nameOf(path)} is empty`);
      const { key, partition, priority, transactionId, metadata } = options;
      const id = await client.producer().publish(topic, bytes, {
        key,
        partition,
        priority,
        transactionId,
        metadata,
        ...deferralOf(options),
        after: options.after,
        afterTimeoutMs: options.afterTimeout,
      });
      printResult(options, { topic, published: 1, id }, () => id);
    } else {
      const published = await new LinePublisher(client.producer(), topic, format, options).run(path);
      printResult(options, { topic, published }, () => `Published ${counted(published, 'message')}`);
    }
  } finally {
    await client.close();
  }
}

function formatOf(path: string): Format {
  if (path === STANDARD_INPUT || /\.(jsonl|ndjson)$/i.test(path)) return 'jsonl';
  return /\.json$/i.test(path) ? 'json' : 'raw';
}

/** The text is sent, not the value, so that numbers keep their digits. */
async function readJson(path: string): Promise<string> {
  const text = await readText(path);
  try {
    if (text !== '') JSON.parse(text);
    return text;
  } catch (error) {
    throw badInput(
      `${nameOf(path)} is not one JSON value (${messageOf(error)}). ` +
        'Use --format jsonl for a message on each line, or --format raw to send it as it is',
    );
  }
}

function whyNotJson(line: string, error: unknown): string {
  if (!/^\s*(\[|\{\s*$)|,\s*$/.test(line)) {
    return `it is not JSON (${messageOf(error)}); see --format for other input`;
  }
  return (
    'it is not a whole JSON value, and may be part of an array or object that spans lines. ' +
    "Use --format json to send that as one message, or pipe an array through jq -c '.[]' to send each item"
  );
}

interface Numbered {
  readonly line: number;
  readonly message: OutgoingMessage;
}

/** Publishes in order and leaves no gap, so that a run which failed can go on from a line. */
class LinePublisher {
  private published = 0;
  private readonly progress = new Progress();

  constructor(
    private readonly producer: Producer,
    private readonly topic: string,
    private readonly format: Format,
    private readonly options: PublishOptions,
  ) {}

  async run(path: string): Promise<number> {
    try {
      for await (const lines of readLines(path, this.options.fromLine ?? 1)) {
        for (let at = 0; at < lines.length; at += BATCH_LINES)
          await this.publish(lines.slice(at, at + BATCH_LINES));
      }
      return this.published;
    } catch (error) {
      throw this.explain(error, path);
    } finally {
      this.progress.clear();
    }
  }

  private async publish(lines: Line[]): Promise<void> {
    const messages: Numbered[] = [];
    for (const line of lines) {
      try {
        messages.push({ line: line.number, message: this.toMessage(line) });
      } catch (error) {
        await this.send(messages);
        throw new LineError(line.number, error);
      }
    }
    await this.send(messages);
    this.progress.show(
      (seconds) =>
        `Published ${counted(this.published, 'message')} (${Math.round(this.published / seconds)}/s)`,
    );
  }

  private toMessage({ text }: Line): OutgoingMessage {
    const { partition, priority, metadata } = this.options;
    if (this.format === 'text') return { payload: text, partition, priority, metadata };
    let value: unknown;
    try {
      value = JSON.parse(text);
    } catch (error) {
      throw badInput(whyNotJson(text, error));
    }
    // The text is sent, not the value, so that numbers keep their digits.
    if (this.format === 'jsonl') return { payload: text.trim(), partition, priority, metadata };
    const message = fromEnvelope(value);
    return {
      ...message,
      partition: message.partition ?? partition,
      priority: message.priority ?? priority,
      metadata: { ...metadata, ...message.metadata },
    };
  }

  /** A refused batch is halved until the line to blame is found. */
  private async send(messages: Numbered[]): Promise<void> {
    try {
      const batch = messages.map(({ message }) => ({
        ...message,
        ...deferralOf(this.options),
        after: this.options.after,
        afterTimeoutMs: this.options.afterTimeout,
      }));
      this.published += (await this.producer.publishBatch(this.topic, batch)).length;
    } catch (error) {
      const code = error instanceof QueueTiError && !error.outcomeUnknown ? error.code : undefined;
      if (messages.length === 1 || (code !== 'INVALID_ARGUMENT' && code !== 'RESOURCE_EXHAUSTED')) {
        throw new LineError(messages[0].line, error);
      }
      await this.send(messages.slice(0, messages.length >> 1));
      await this.send(messages.slice(messages.length >> 1));
    }
  }

  private explain(error: unknown, path: string): Failure {
    const { published } = this;
    const [line, cause] = error instanceof LineError ? [error.line, error.cause] : [undefined, error];
    const { exitCode, message, details } = toFailure(cause);
    const sentences = [line ? `${nameOf(path)}, line ${line}: ${message}` : message];
    if (published > 0) sentences.push(`Published ${counted(published, 'message')} before it`);
    if (published > 0 && line) sentences.push(`To go on from there, add --from-line ${line}`);
    if (cause instanceof QueueTiError && cause.outcomeUnknown) {
      sentences.push('A batch from that line on may have been stored');
    }
    return new Failure(exitCode, sentences.join('. '), { ...details, published, line });
  }
}
