import { fill, newTopic, range, take } from '../queue-ti/helpers';
import { operationsApi } from '../operations/operations-api';
import { startBroker, type TestBroker } from '../support';

let one: TestBroker;
let two: TestBroker;

beforeAll(async () => {
  // No poll makes up for a lost wake-up.
  const env = { QUEUETI_QUEUE_POLL_INTERVAL: '1h' };
  one = await startBroker({ env });
  two = await startBroker({ env, database: one.database });
});

it('wakes a consumer on another broker for the last of a run of acks', async () => {
  const topic = newTopic();
  const held = { visibilityTimeoutSeconds: 600 };
  const lanes = range(8).map((index) => `p${index}`);
  await fill(one, topic, lanes.length, (index) => ({ partition: lanes[index] }));
  const firsts = await take(one, topic, held);
  await fill(one, topic, lanes.length, (index) => ({ partition: lanes[index] }));

  const { partition } = firsts.at(-1);
  const waiting = take(two, topic, { ...held, partition, waitMs: 19_000 });
  // It queues behind the long poll, so its empty answer shows that the poll is waiting.
  expect(await take(two, topic, { ...held, partition })).toEqual([]);
  for (const message of firsts) await operationsApi(() => one).ack([message]);
  expect(await waiting).toMatchObject([{ partition }]);
});
