import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { QueueEvents } from '../../../src/queue/queue-events';
import { fill, newTopic, range, register, take } from '../../queue-ti/helpers';
import { eventually, onCleanup, pythonWith, startBroker, type TestBroker } from '../../support';

interface Plan {
  count: number;
  groups: string[];
  sync?: boolean;
  batch?: boolean;
  failsOnce?: string;
  concurrency?: number;
  timeout?: number;
  handlerSeconds?: number;
}

let broker: TestBroker;
let python: string;

beforeAll(async () => {
  [broker, python] = await Promise.all([startBroker(), pythonWith(['queue-ti-client==2026.5.4'])]);
}, 300_000);

function startClient(address: string, topic: string, plan: Plan) {
  const args = [join(__dirname, 'consume.py'), address, JSON.stringify({ ...plan, topic })];
  const run = promisify(execFile)(python, args, { env: { ...process.env, no_grpc_proxy: '127.0.0.1' } });
  onCleanup(() => run.child.kill('SIGKILL'));
  return run;
}

/** Lets the client publish and consume until the broker has committed every group's ack of every message. */
async function runClient(plan: Plan) {
  const topic = newTopic();
  for (const group of plan.groups) if (group) await register(broker, topic, group);
  const run = startClient(broker.grpcAddress, topic, plan);
  let acksLeft = plan.count * plan.groups.length;
  const events = broker.app.get(QueueEvents).setMaxListeners(0);
  events.on('settled', (event) => {
    if (event.topic === topic && event.outcome === 'acked') acksLeft -= event.count;
    if (acksLeft === 0) run.child.stdin?.end();
  });
  return { topic, ...JSON.parse((await run).stdout) };
}

describe('pacing', () => {
  test.concurrent("a suspended consumer's messages return, and keep-alive ends its stream", async () => {
    const single = await startBroker({
      env: { QUEUETI_LIMITS_OPEN_STREAMS: '1' },
      database: broker.database,
    });
    const topic = newTopic();
    const ids = await fill(broker, topic, 2);
    const delivered = once(single.app.get(QueueEvents), 'delivered');
    const run = startClient(single.grpcAddress, topic, {
      count: 0,
      groups: [''],
      handlerSeconds: 600,
      timeout: 2,
    });
    run.catch(() => undefined);
    await delivered;
    run.child.kill('SIGSTOP');

    const returned = new Set<string>();
    while (returned.size < ids.length) {
      const request = { waitMs: 30_000, visibilityTimeoutSeconds: 600 };
      for (const { id } of await take(broker, topic, request)) returned.add(id);
    }
    expect([...returned].sort()).toEqual(ids);

    const next = newTopic();
    await fill(broker, next, 1);
    const subscribe = () => once(single.grpc.subscribe({ topic: next }), 'data');
    await expect(subscribe()).rejects.toThrow('limit of 1 open streams');
    await eventually(subscribe, { timeoutMs: 90_000, intervalMs: 500 });
  });

  test.concurrent('one handler of 2 s under a timeout of 5 s gets each message once', async () => {
    const { topic, seen, published } = await runClient({
      count: 6,
      groups: [''],
      handlerSeconds: 2,
      timeout: 5,
    });
    expect(seen).toMatchObject(published.map((id: string) => ({ id, retryCount: 0 })));
    expect(await take(broker, `${topic}.dlq`)).toEqual([]);
  });

  test.concurrent('64 handlers are all put to work', async () => {
    const { seen, mostRunning } = await runClient({
      count: 200,
      groups: [''],
      handlerSeconds: 1.5,
      concurrency: 64,
    });
    expect([seen.length, mostRunning]).toEqual([200, 64]);
  });
});

describe.each([
  ['async', 'stream'],
  ['async', 'batch'],
  ['sync', 'stream'],
  ['sync', 'batch'],
])('the %s client, by %s', (style, mode) => {
  test.each([
    ['without a group', ['']],
    ['with two groups', ['warehouse', 'analytics']],
  ])('publishes, retries and acks %s', async (_, groups) => {
    const plan = { count: 10, groups, sync: style === 'sync', batch: mode === 'batch', failsOnce: '3' };
    const { seen, published } = await runClient(plan);
    for (const group of groups) {
      const attempts = (count: number) =>
        seen.filter((one: any) => one.group === group && one.retryCount === count);
      expect(attempts(0)).toMatchObject(
        range(10).map((index) => ({
          id: published[index],
          payload: `${index}`,
          metadata: { source: 'python' },
        })),
      );
      expect(attempts(1)).toMatchObject([{ id: published[3] }]);
    }
    expect(seen).toHaveLength(11 * groups.length);
    expect(Math.abs(seen[0].ageSeconds)).toBeLessThan(120);
  });
});
