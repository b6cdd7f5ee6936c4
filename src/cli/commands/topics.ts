import { Command } from 'commander';
import type { BacklogDto, GroupStatsDto, TopicStatsDto } from '../../api/rest/operations/topics.dto';
import { nonEmpty } from '../arguments';
import { type ConnectionOptions, openAdmin, withConnection } from '../connection';
import { age, type Cell, printResult, table } from '../output';
import { readPages } from '../pages';

const HEADER = [
  'TOPIC',
  'GROUP',
  'LAG',
  'PENDING',
  'PROCESSING',
  'FAILED',
  'EXPIRED',
  'DEAD LETTERS',
  'OLDEST',
];

export function topicsCommand(): Command {
  const command = new Command('topics')
    .description("show each topic's backlog and each group's lag")
    .argument('[topic]', 'only this topic', nonEmpty);
  return withConnection(command).action(async (name: string | undefined, options: ConnectionOptions) => {
    const admin = await openAdmin(options);
    const topics = name
      ? [await admin.request<TopicStatsDto>('GET', `/api/topics/${encodeURIComponent(name)}`)]
      : (await readPages<TopicStatsDto>(admin, '/api/topics', {})).items;
    printResult(options, { items: topics }, () =>
      topics.length > 0 ? table(HEADER, topics.flatMap(rowsOf)) : 'No topics',
    );
  });
}

function labelOf({ name, idle, flow }: GroupStatsDto): string {
  if (flow?.paused_by) return `${name} (paused)`;
  if (flow?.limited_by) return `${name} (at ${flow.limited_by})`;
  return idle ? `${name} (idle)` : name;
}

function rowsOf(topic: TopicStatsDto): Cell[][] {
  const cells = (backlog: BacklogDto, deadLetters: Cell): Cell[] => {
    const { lag, pending, processing, failed, expired, oldest_pending_age_seconds: seconds } = backlog;
    return [lag, pending, processing, failed, expired, deadLetters, pending > 0 ? age(seconds) : '-'];
  };
  return [
    [topic.paused_by ? `${topic.name} (paused)` : topic.name, '', ...cells(topic, topic.dead_letters)],
    ...topic.groups.map((group) => ['', labelOf(group), ...cells(group, '')]),
  ];
}
