import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { dataOf, queenApi } from '../../queen/queen-api';
import { type BrokerHandle, eventually, onCleanup, pythonWith, startBroker } from '../../support';

const PARTITIONS = ['a', 'b', 'c'];
const EVENTS = Array.from({ length: 60 }, (_, index) => ({
  n: index + 1,
  at: 1_700_000_000_000 + index * 1000,
}));
/** Far enough ahead to close every window of the others. */
const LAST_EVENT = { n: 0, at: 1_800_000_000_000 };

let broker: BrokerHandle;
let python: string;
const api = queenApi(() => broker);

async function setUp(version: string) {
  [broker, python] = await Promise.all([startBroker(), pythonWith([`queen-mq==${version}`])]);
}

function startWorker(script: string, ...args: string[]) {
  const child = spawn(python, [join(__dirname, script), broker.queenUrl, ...args]);
  const exited = once(child, 'exit');
  const worker = {
    output: '',
    kill: async () => {
      child.kill('SIGKILL');
      await exited;
    },
  };
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (text) => (worker.output += String(text)));
  onCleanup(worker.kill);
  return worker;
}

let readers = 0;
const stored = async (queue: string, partition: string) =>
  dataOf(await api.pop(queue, { partition, consumerGroup: `reader-${++readers}`, batch: 1000 }));

function totalsByStart(parts: { start: number; count: number; sum: number }[]) {
  const totals: Record<number, { count: number; sum: number }> = {};
  for (const { start, count, sum } of parts) {
    const total = (totals[start] ??= { count: 0, sum: 0 });
    total.count += count;
    total.sum += sum;
  }
  return totals;
}

function expectedTotals(sizeMs: number, slideMs: number) {
  return totalsByStart(
    EVENTS.flatMap(({ n, at }) =>
      Array.from({ length: sizeMs / slideMs }, (_, back) => ({
        start: at - (at % slideMs) - back * slideMs,
        count: 1,
        sum: n,
      })),
    ),
  );
}

it("serves queen-mq 0.12.2's windowed stream, with a failed attempt and a seek", async () => {
  await setUp('0.12.2');
  const { stdout } = await promisify(execFile)(
    python,
    [join(__dirname, 'windowed_consumer.py'), broker.queenUrl],
    { timeout: 100_000 },
  );
  const seen = JSON.parse(stdout.split('\n')[0]);
  expect(seen).toMatchObject({ count: 4, totals: { eu: 33, us: 400 } });
  expect(seen.done).toContain(seen.failed);
  expect(seen.replayed.slice(0, 2)).toEqual([1, 2]);
}, 300_000);

describe.each(['0.15.0', '2.6.0'])('queen-mq %s', (version) => {
  beforeAll(() => setUp(version), 300_000);

  it('gives the Stream builder exact totals across a killed worker', async () => {
    await api.queue({ leaseTime: 3 }, { queue: 'events' });
    for (const partition of PARTITIONS) await api.push('events', [...EVENTS, LAST_EVENT], partition);

    const doomed = startWorker('stream_worker.py', 'stall');
    await eventually(
      () => {
        for (const name of ['tumbling', 'sliding', 'gated'])
          expect(doomed.output).toContain(`stalled ${name}`);
      },
      { timeoutMs: 60_000 },
    );
    await doomed.kill();
    expect((await broker.sql('SELECT DISTINCT query_id FROM queueti.stream_state')).length).toBe(3);

    await api.push('quiet', [{ n: 1 }, { n: 2 }, { n: 3 }], 'a');
    startWorker('stream_worker.py', 'finish');
    await eventually(
      async () => {
        const { consumerGroups } = (await api.get('/consumer-groups')).body;
        expect(consumerGroups.map(({ totalLag }: { totalLag: number }) => totalLag)).toEqual([0, 0, 0, 0]);
        await api.get('/resources/queues/flushed').expect(200);
      },
      { timeoutMs: 90_000, intervalMs: 250 },
    );

    for (const partition of PARTITIONS) {
      expect(totalsByStart(await stored('tumbling', partition))).toEqual(expectedTotals(7000, 7000));
      expect(totalsByStart(await stored('sliding', partition))).toEqual(expectedTotals(12_000, 4000));
      expect(await stored('gated', partition)).toEqual(
        [...EVENTS, LAST_EVENT].map((event, index) => ({ ...event, passed: index + 1 })),
      );
    }
    await eventually(async () => expect(await stored('flushed', 'a')).toEqual([{ count: 3, sum: 6 }]));
  }, 180_000);
});

// 2.6.0 makes the two take turns itself.
it("gives exact totals when queen-mq 0.15.0's default idle flush overlaps a cycle", async () => {
  await setUp('0.15.0');
  const sources = ['tumbling', 'session'].flatMap((kind) => [`${kind}-slow-cycle`, `${kind}-slow-flush`]);
  for (const source of sources) await api.queue({}, { queue: `${source}-totals` });
  const worker = startWorker('overlapping_flushes.py');
  await eventually(
    async () => {
      const totals = [];
      for (const source of sources) {
        totals.push((await stored(`${source}-totals`, 'p')).reduce((total, { sum }) => total + sum, 0));
      }
      expect({ totals, output: worker.output }).toMatchObject({ totals: [12, 12, 12, 12] });
    },
    { timeoutMs: 90_000, intervalMs: 1000 },
  );
}, 120_000);
