import { fill, newTopic, numberOf, range, take } from '../queue-ti/helpers';
import { startBroker, type TestBroker } from '../support';

// A plain publish leaves finding duplicates to a unique index. Any other looks its ids up, and indexes them apart.

let broker: TestBroker;
let serial = 0;

const WAYS = {
  plainly: () => ({}),
  'with a key': () => ({ key: `k${++serial}` }),
  'with a batch id': () => ({ batchId: `b${++serial}` }),
};
type Way = keyof typeof WAYS;
const PAIRS = Object.keys(WAYS).flatMap((first) => Object.keys(WAYS).map((then) => [first, then] as Way[]));

function publish(topic: string, way: Way, numbers: number[]) {
  const messages = numbers.map((n) => ({
    payload: Buffer.from(`${n}`),
    transactionId: `t${n}`,
    ...WAYS[way](),
  }));
  return broker.grpc.call('BatchEnqueue', { topic, messages, ...WAYS[way]() });
}

beforeAll(async () => {
  broker = await startBroker();
});

it.each(PAIRS)('knows an id that was sent %s when it comes again %s', async (first, then) => {
  const topic = newTopic();
  const { ids } = await publish(topic, first, [1]);
  const again = await publish(topic, then, [2, 1, 3]);
  expect([again.duplicates, again.ids[1]]).toEqual([[1], ids[0]]);
  expect((await publish(topic, 'plainly', [1, 2, 3])).duplicates).toEqual([0, 1, 2]);
  expect((await take(broker, topic)).map(numberOf)).toEqual([1, 2, 3]);
});

it('takes one id in each of several partitions', async () => {
  const topic = newTopic();
  await fill(broker, topic, 2, (n) => ({ partition: `p${n}`, transactionId: 'same' }));
  await fill(broker, topic, 3, (n) => ({ partition: `p${n}`, transactionId: 'same' }));
  expect((await take(broker, topic)).map(numberOf).sort()).toEqual([0, 1, 2]);
});

it('knows an id that was sent with a key when it comes again among other partitions', async () => {
  const topic = newTopic();
  await fill(broker, topic, 3, (n) => ({ partition: `p${n}` }));
  await fill(broker, topic, 1, () => ({ partition: 'p1', transactionId: 'same', key: 'k' }));
  const messages = range(3).map((n) => ({
    payload: Buffer.from('m'),
    partition: `p${n}`,
    transactionId: 'same',
  }));
  expect((await broker.grpc.call('BatchEnqueue', { topic, messages })).duplicates).toEqual([1]);
});

it('stores an id that only shares its hash with another', async () => {
  const own = await startBroker();
  // Such pairs are hard to find, so here an index takes those of one length for the same.
  await own.sql(`CREATE UNIQUE INDEX ON queueti.remembered_ids (length(transaction_id)) WHERE NOT checked`);
  for (const transactionId of ['a', 'b', 'a', 'b']) await fill(own, 'orders', 1, () => ({ transactionId }));
  expect((await take(own, 'orders')).map(({ transactionId }) => transactionId)).toEqual(['a', 'b']);
});
