import { FlowControlService } from '../../src/flow-control/flow-control.service';
import { bringForward } from '../engine/drive-time';
import type { TestBroker } from '../support/start-broker';
import { ack, claim, publish, range, register, startTwo, texts } from './cluster';

let a: TestBroker;
let b: TestBroker;
let flow: FlowControlService;
const g = { consumerGroup: 'g' };

beforeAll(async () => {
  [a, b] = await startTwo();
  flow = a.app.get(FlowControlService);
});
afterEach(async () => expect(await a.sql('SELECT * FROM queueti.check_invariants()')).toEqual([]));

async function topicWith(topic: string, count: number, fields = {}) {
  await register(a, topic, 'g');
  await publish(a, topic, range(count), fields);
}

it('holds a paused topic or group back, and wakes its consumers on resume', async () => {
  await topicWith('paused', 2);
  await register(a, 'paused', 'h');
  await flow.pauseTopic('paused', true);
  await flow.pauseGroup('paused', 'h', true);
  expect(await claim(b, 'paused', g)).toEqual([]);
  const waiting = claim(b, 'paused', { ...g, waitMs: 20_000 });
  await flow.pauseTopic('paused', false);
  expect(texts(await waiting)).toEqual(['0', '1']);
  expect(await claim(b, 'paused', { consumerGroup: 'h' })).toEqual([]);
});

it('never lets a group hold more than max_in_flight, counting what it held before', async () => {
  await topicWith('capped', 50);
  const before = await claim(a, 'capped', { ...g, count: 2 });
  await flow.limit('capped', 'g', { maxInFlight: 5 });
  const held = (
    await Promise.all(range(8).map((n) => claim(n % 2 ? a : b, 'capped', { ...g, count: 2 })))
  ).flat();
  expect(held).toHaveLength(3);
  expect(await flow.states('capped')).toMatchObject([{ inFlight: 5, limitedBy: 'max_in_flight' }]);

  const waiting = claim(b, 'capped', { ...g, waitMs: 20_000 });
  await ack(a, before, 'g');
  expect(await waiting).toHaveLength(2);
  await bringForward(a, 'capped');
  expect(await claim(a, 'capped', g)).toHaveLength(5);
});

it('never gives more than the rate in a window, and goes on when it has passed', async () => {
  await topicWith('rated', 20);
  await flow.limit('rated', 'g', { rateLimit: { count: 5, perMs: 3_600_000 } });
  const got = await Promise.all(range(8).map((n) => claim(n % 2 ? a : b, 'rated', { ...g, count: 2 })));
  expect(got.flat()).toHaveLength(5);
  await ack(a, got.flat(), 'g');
  expect(await claim(b, 'rated', g)).toEqual([]);
  await a.sql(`UPDATE queueti.group_flows SET sent_at = ARRAY(SELECT unnest(sent_at) - interval '2 hours')`);
  expect(await claim(b, 'rated', g)).toHaveLength(5);
  await flow.limit('rated', 'g', { rateLimit: { count: 5, perMs: 100 } });
  await a.sql(`UPDATE queueti.group_flows SET sent_at = ARRAY(SELECT now() FROM unnest(sent_at))`);
  expect(await claim(b, 'rated', { ...g, waitMs: 20_000 })).toHaveLength(5);
});

it('shares a partition up to partition_concurrency, and lets partitions take turns', async () => {
  await topicWith('fair', 500, { partition: 'big' });
  await a.sql(`UPDATE queueti.topics SET partition_concurrency = 3 WHERE name = 'fair'`);
  await publish(a, 'fair', ['s0', 's1'], { partition: 'small' });
  const held = [];
  for (const n of range(7)) held.push(...(await claim(n % 2 ? a : b, 'fair', { ...g, count: 1 })));
  expect(texts(held)).toEqual(['0', 's0', '1', 's1', '2']);

  const waiting = claim(b, 'fair', { ...g, waitMs: 20_000 });
  await ack(a, [held[2]], 'g');
  expect(texts(await waiting)).toEqual(['3']);
});
