import { Command, Option } from 'commander';
import { duration, integer } from '../../config/value-parsers';
import { LIMIT_RANGES } from '../../flow-control/limit-ranges';
import { argument, nonEmpty } from '../arguments';
import type { GroupFlow, GroupLimits, TopicFlow } from '../client';
import { type ConnectionOptions, openAdmin, withConnection } from '../connection';
import { badInput } from '../failure';
import { type Cell, printable, printResult, table } from '../output';

const NONE = 'none';

interface LimitOptions extends ConnectionOptions {
  readonly group: string;
  readonly rate?: GroupLimits['rate_limit'] | typeof NONE;
  readonly maxInFlight?: number | typeof NONE;
  readonly partitionConcurrency?: number;
}

const within = (field: keyof typeof LIMIT_RANGES): ((text: string) => number) =>
  integer(LIMIT_RANGES[field].minimum, LIMIT_RANGES[field].maximum);

const orNone = <Limit>(parse: (text: string) => Limit): ((text: string) => Limit | typeof NONE) =>
  argument((text) => (text === NONE ? NONE : parse(text)));

const lifting = <Limit>(limit: Limit | typeof NONE): Limit | null => (limit === NONE ? null : limit);

function rateOf(text: string): GroupLimits['rate_limit'] {
  const match = /^(\d+)\/(.+)$/.exec(text);
  if (!match) throw new Error('must be a count and a window, such as 5/1s or 100/1m, or be none');
  return { count: within('rate_limit.count')(match[1]), per_ms: duration('10ms', '24h')(match[2]) };
}

export function flowCommand(): Command {
  return topicCommand('flow', "show a topic's pauses and limits, and why its groups wait").action(
    async (topic: string, options: ConnectionOptions) =>
      print(options, await (await openAdmin(options)).getFlow(topic)),
  );
}

export const pauseCommand = (): Command =>
  switchCommand('pause', 'stop deliveries from a topic, or to one group');
export const resumeCommand = (): Command => switchCommand('resume', 'end a pause');

export function limitCommand(): Command {
  return topicCommand('limit', "set a group's rate and concurrency, or share a topic's partitions")
    .option('-g, --group <name>', 'the group', nonEmpty, 'default')
    .option(
      '--rate <count/window>',
      'the most deliveries in a window, such as 5/1s; none lifts it',
      orNone(rateOf),
    )
    .option(
      '--max-in-flight <n>',
      'the most messages held at once; none lifts it',
      orNone(within('max_in_flight')),
    )
    .addOption(
      new Option(
        '--partition-concurrency <n>',
        'messages in flight in each partition, for every group; above 1 gives up order',
      ).argParser(argument(within('partition_concurrency'))),
    )
    .action(async (topic: string, options: LimitOptions) => {
      const { group, rate, maxInFlight, partitionConcurrency } = options;
      if (!(rate ?? maxInFlight ?? partitionConcurrency))
        throw badInput('give --rate, --max-in-flight or --partition-concurrency');
      const admin = await openAdmin(options);
      // A mistyped topic is refused here. A config would create it.
      await admin.getFlow(topic);
      if (rate ?? maxInFlight)
        await admin.setGroupLimits(topic, group, {
          rate_limit: lifting(rate),
          max_in_flight: lifting(maxInFlight),
        });
      if (partitionConcurrency)
        await admin.patchTopicConfig(topic, { partition_concurrency: partitionConcurrency });
      print(options, await admin.getFlow(topic));
    });
}

function topicCommand(name: string, description: string): Command {
  return withConnection(
    new Command(name).description(description).argument('<topic>', 'the topic', nonEmpty),
  );
}

function switchCommand(name: 'pause' | 'resume', description: string): Command {
  return topicCommand(name, description)
    .option('-g, --group <name>', 'only this group; default names the plain one', nonEmpty)
    .action(async (topic: string, options: ConnectionOptions & { group?: string }) =>
      print(options, await (await openAdmin(options))[name](topic, options.group)),
    );
}

function print(options: ConnectionOptions, flow: TopicFlow): void {
  printResult(options, flow, () => {
    const state = flow.paused_by
      ? `paused${flow.paused_by === 'broker' ? ' with every topic' : ''}`
      : 'not paused';
    const heading = `${printable(flow.topic)} is ${state}, with partition concurrency ${flow.partition_concurrency}`;
    if (flow.groups.length === 0) return heading;
    return `${heading}\n${table(['GROUP', 'RATE', 'IN FLIGHT', 'WAITS FOR'], flow.groups.map(rowOf))}`;
  });
}

function rowOf(group: GroupFlow): Cell[] {
  const { rate_limit: rate, max_in_flight: maxInFlight } = group;
  return [
    group.name,
    rate ? `${rate.count}/${rate.per_ms % 1000 ? `${rate.per_ms}ms` : `${rate.per_ms / 1000}s`}` : '-',
    maxInFlight ? `${group.in_flight ?? 0} of ${maxInFlight}` : '-',
    group.paused_by ? `a resume of the ${group.paused_by}` : (group.limited_by ?? '-'),
  ];
}
