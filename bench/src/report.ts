import { parse, View } from 'vega';
import { compile } from 'vega-lite';
import type { Figures } from './measures/measure.ts';

export type Medians = Partial<Record<string, Figures>>;

const JOBS = {
  jobs: 'Jobs',
  keyedJobs: 'Each with a key',
  partitionedJobs: 'Each in a new ordered partition',
  largeJobs: 'Each of 10 kB',
};

const CYCLES = [
  { measure: 'client', label: 'queueti-nest, Node client', charted: true },
  { measure: 'priorities', label: 'queueti-nest, Node client, five priorities', charted: false },
  { measure: 'results', label: 'queueti-nest, Node client, results kept', charted: false },
  { measure: 'grpc', label: 'queueti-nest, gRPC batches', charted: true },
  { measure: 'groups', label: 'queueti-nest, gRPC, 10 groups', charted: false },
  { measure: 'partitions', label: 'queueti-nest, gRPC, 10,000 partitions of 1', charted: false },
  { measure: 'queen', label: "queueti-nest, Queen's routes", charted: true },
  { measure: 'graphile', label: 'Graphile Worker', charted: true },
  { measure: 'boss', label: 'pg-boss', charted: true },
  { measure: 'bossPriorities', label: 'pg-boss, five priorities', charted: false },
  { measure: 'bossResults', label: 'pg-boss, results kept', charted: false },
  { measure: 'floor', label: 'Floor: bare insert and read, no queue', charted: true },
];

/** A figure is named `measure.figure`. Some have another beside them. */
const OTHERS: [work: string, ours: string, beside?: string][] = [
  ['Median latency in ms, beside Graphile Worker', 'latency.medianMs', 'latency.graphileMedianMs'],
  ['p99 latency in ms, beside Graphile Worker', 'latency.p99Ms', 'latency.graphileP99Ms'],
  ['Deliveries/s of 100,000 due at once, beside ready ones', 'due.due', 'due.plain'],
  ["Publishes/s by SQL, beside Graphile Worker's `add_job`", 'sql.ours', 'sql.graphile'],
  ['Messages/s with an old snapshot held, beside without', 'snapshot.held', 'snapshot.free'],
  ['Cost with 5 million waiting, relative to a small topic', 'scale.waiting'],
  ['Cost with 5 million retained', 'scale.retained'],
  ['Cost with 100,000 partitions', 'scale.partitions'],
  ['Cost with 100,000 waiting retries', 'scale.retries'],
  ['Peak broker memory in 10 minutes, MB', 'soak.peakMemoryMb'],
  ['1,000 idle consumers, first minute: % of a core', 'idle.cpuPercent'],
  ['1,000 idle consumers, second minute: % of a core', 'idle.laterCpuPercent'],
  ['1,000 idle consumers: queries a second', 'idle.queriesPerSecond'],
];

export function format(value: number | undefined): string {
  return value?.toLocaleString('en-US', { maximumSignificantDigits: 3 }) ?? '';
}

export function table(header: string[], rows: string[][]): string {
  if (rows.length === 0) return '';
  const widths = header.map((title, at) => Math.max(title.length, ...rows.map((row) => row[at].length)));
  const line = (cells: string[]): string =>
    `| ${cells.map((cell, at) => cell.padEnd(widths[at])).join(' | ')} |\n`;
  return [header, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('');
}

function cycleTable(medians: Medians, titles: Record<string, string>): string {
  return table(
    ['', ...Object.values(titles)],
    CYCLES.flatMap(({ measure, label }) => {
      const figures = medians[measure];
      return figures ? [[label, ...Object.keys(titles).map((name) => format(figures[name]))]] : [];
    }),
  );
}

function jobTable(medians: Medians): string {
  return table(
    ['Jobs a second', 'queueti-nest', 'pg-boss', 'BullMQ, every write synced'],
    Object.entries(JOBS).flatMap(([measure, label]) => {
      const figures = medians[measure];
      return figures ? [[label, ...['ours', 'boss', 'bull'].map((name) => format(figures[name]))]] : [];
    }),
  );
}

function otherTable(medians: Medians): string {
  const figureOf = (name = ''): string => format(medians[name.split('.')[0]]?.[name.split('.')[1]]);
  return table(
    ['', 'Figure', 'Beside'],
    OTHERS.map(([work, ours, beside]) => [work, figureOf(ours), figureOf(beside)]).filter(([, ours]) => ours),
  );
}

export function tables(medians: Medians): string {
  const { soak = {} } = medians;
  const minutes = Object.keys(soak).flatMap((name) => /^memoryMb(\d+)$/.exec(name)?.[1] ?? []);
  return [
    jobTable(medians),
    cycleTable(medians, {
      publish: 'Publish/s',
      consume: 'Consume and ack/s',
      whole: 'Whole cycle/s',
      cold: 'From cold',
    }),
    cycleTable(medians, {
      callersUs: 'Callers µs',
      brokerUs: 'Broker µs',
      databaseUs: 'Database µs',
      walBytes: 'WAL bytes',
      brokerMb: 'Broker MB',
    }),
    otherTable(medians),
    table(
      [`Minute at ${format(soak.rate)}/s`, 'Median ms', 'p99 ms', 'Tables MB', 'Broker MB'],
      minutes.map((minute) => [
        minute,
        ...['medianMs', 'p99Ms', 'tablesMb', 'memoryMb'].map((name) => format(soak[name + minute])),
      ]),
    ),
  ]
    .filter(Boolean)
    .join('\n');
}

export function chart(medians: Medians): Promise<string> {
  const values = CYCLES.filter(({ measure, charted }) => charted && medians[measure]).map(
    ({ measure, label }) => {
      const rate = medians[measure]?.whole;
      const colour = label.startsWith('queueti') ? '#4263eb' : measure === 'floor' ? '#dee2e6' : '#868e96';
      return { label, rate, text: format(rate), colour };
    },
  );
  const { spec } = compile({
    title: { text: 'Messages a second: published, consumed, acked and deleted', anchor: 'start', offset: 12 },
    width: 440,
    height: { step: 28 },
    padding: 16,
    background: 'white',
    data: { values },
    encoding: {
      y: {
        field: 'label',
        type: 'nominal',
        sort: null,
        title: null,
        axis: { ticks: false, domain: false, labelFontSize: 12, labelLimit: 0, labelPadding: 8 },
      },
      x: { field: 'rate', type: 'quantitative', axis: null },
    },
    layer: [
      {
        mark: { type: 'bar', height: 20 },
        encoding: { color: { field: 'colour', type: 'nominal', scale: null } },
      },
      { mark: { type: 'text', align: 'left', dx: 6, fontSize: 12 }, encoding: { text: { field: 'text' } } },
    ],
    config: { view: { stroke: null } },
  });
  return new View(parse(spec), { renderer: 'none' }).toSVG();
}
