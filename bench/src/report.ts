import { parse, View } from 'vega';
import { compile } from 'vega-lite';
import type { Figures } from './measures/measure.ts';

export type Medians = Partial<Record<string, Figures>>;

/** A figure is named `measure.figure`. With `over`, the target is for the ratio of the two. */
type Target = { work: string; ours: string; over?: string } & ({ atLeast: number } | { atMost: number });

const TARGETS: Target[] = [
  { work: 'Whole cycle, gRPC, over Graphile Worker', ours: 'grpc.whole', over: 'graphile.whole', atLeast: 2 },
  { work: 'Whole cycle, gRPC, over the floor', ours: 'grpc.whole', over: 'floor.whole', atLeast: 0.4 },
  {
    work: "Whole cycle, Queen's routes, over the floor",
    ours: 'queen.whole',
    over: 'floor.whole',
    atLeast: 0.25,
  },
  { work: '10 groups, over Graphile Worker', ours: 'groups.whole', over: 'graphile.whole', atLeast: 3 },
  {
    work: 'Publishing by the 1,000, over the floor',
    ours: 'grpc1000.publish',
    over: 'floor1000.publish',
    atLeast: 0.5,
  },
  {
    work: 'Single `Enqueue` calls, over a no-op call',
    ours: 'single.enqueue',
    over: 'single.noOp',
    atLeast: 0.6,
  },
  {
    work: 'Median latency (ms), over Graphile Worker',
    ours: 'latency.medianMs',
    over: 'latency.graphileMedianMs',
    atMost: 1.5,
  },
  {
    work: 'p99 latency (ms), over Graphile Worker',
    ours: 'latency.p99Ms',
    over: 'latency.graphileP99Ms',
    atMost: 1.5,
  },
  {
    work: '10,000 ordered partitions, over pg-boss',
    ours: 'partitions.whole',
    over: 'boss.whole',
    atLeast: 1,
  },
  { work: '100,000 due at once, over ready ones', ours: 'due.due', over: 'due.plain', atLeast: 0.5 },
  { work: 'Publishes by SQL, over `add_job`', ours: 'sql.ours', over: 'sql.graphile', atLeast: 1 },
  { work: 'Node client, over the batch API', ours: 'client.whole', over: 'grpc.whole', atLeast: 0.7 },
  { work: 'Cost with 5 million waiting', ours: 'scale.waiting', atMost: 1.5 },
  { work: 'Cost with 5 million retained', ours: 'scale.retained', atMost: 1.5 },
  { work: 'Cost with 100,000 partitions', ours: 'scale.partitions', atMost: 1.5 },
  { work: 'Cost with 100,000 waiting retries', ours: 'scale.retries', atMost: 1.5 },
  {
    work: 'Rate with a snapshot held, over without',
    ours: 'snapshot.held',
    over: 'snapshot.free',
    atLeast: 0.7,
  },
  { work: 'Peak broker memory in 10 minutes (MB)', ours: 'soak.peakMemoryMb', atMost: 300 },
  { work: '1,000 idle consumers, first minute: % of a core', ours: 'idle.cpuPercent', atMost: 2 },
  { work: '1,000 idle consumers, second minute: % of a core', ours: 'idle.laterCpuPercent', atMost: 2 },
  { work: '1,000 idle consumers: queries a second', ours: 'idle.queriesPerSecond', atMost: 10 },
];

const CYCLES = [
  { measure: 'floor', label: 'Floor: bare insert and read, no queue', charted: true },
  { measure: 'grpc', label: 'queueti-nest, gRPC', charted: true },
  { measure: 'ids', label: 'queueti-nest, gRPC, acks by id', charted: true },
  { measure: 'client', label: 'queueti-nest, Node client', charted: true },
  { measure: 'queen', label: "queueti-nest, Queen's routes", charted: true },
  { measure: 'queenV7', label: "queueti-nest, Queen's routes, v7 ids", charted: false },
  { measure: 'groups', label: 'queueti-nest, 10 groups', charted: false },
  { measure: 'partitions', label: 'queueti-nest, 10,000 partitions of 1', charted: false },
  { measure: 'graphile', label: 'Graphile Worker', charted: true },
  { measure: 'boss', label: 'pg-boss', charted: true },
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

function targetRow(medians: Medians, target: Target): string[][] {
  const [ours, other] = [target.ours, target.over].map((name) => {
    const [measure, figure] = name?.split('.') ?? [];
    return medians[measure]?.[figure];
  });
  if (ours === undefined || (target.over && other === undefined)) return [];
  const result = ours / (other ?? 1);
  const [bound, met] =
    'atLeast' in target
      ? [`≥ ${target.atLeast}`, result >= target.atLeast]
      : [`≤ ${target.atMost}`, result <= target.atMost];
  return [
    [
      target.work,
      other ? `${format(ours)} / ${format(other)}` : '',
      format(result),
      bound,
      met ? 'met' : 'missed',
    ],
  ];
}

export function tables(medians: Medians): string {
  const { soak = {} } = medians;
  const minutes = Object.keys(soak).flatMap((name) => /^memoryMb(\d+)$/.exec(name)?.[1] ?? []);
  return [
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
    }),
    table(
      ['Work', 'Figures', 'Result', 'Target', ''],
      TARGETS.flatMap((target) => targetRow(medians, target)),
    ),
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
