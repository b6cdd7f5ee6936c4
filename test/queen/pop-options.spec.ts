import { startBroker, type TestBroker } from '../support';
import { dataOf, idsOf, queenApi } from './queen-api';

let broker: TestBroker;
const api = queenApi(() => broker);
const popReply = async (queue: string, query: object) =>
  (await api.get(`/pop/queue/${queue}`, query).expect(200)).body;

beforeAll(async () => {
  broker = await startBroker();
});
afterEach(async () => expect(await broker.sql('SELECT queueti.check_invariants()')).toEqual([]));

it('leases for leaseSeconds, and says what a renewal renewed', async () => {
  const queue = await api.queue();
  await api.push(queue, [1]);
  await api.get(`/pop/queue/${queue}?leaseSeconds=soon`).expect(400);
  const [message] = await api.pop(queue, { leaseSeconds: 7200 });
  expect(Math.round((Date.parse(message.leaseExpiresAt) - Date.parse(message.createdAt)) / 3_600_000)).toBe(
    2,
  );
  await api.post(`/lease/${message.leaseId}/extend`, {}).expect(200, /"renewed":1/);
  await api.ack(message).expect(200);
  await api.post(`/lease/${message.leaseId}/extend`, {}).expect(410, /"renewed":0/);
});

it('sizes a pop under autopilot, except for what the caller gives', async () => {
  const [deep, wide] = [await api.queue(), await api.queue()];
  await api.push(deep, Array(300).fill(1));
  const items = Array.from({ length: 300 }, (_, at) => ({ queue: wide, partition: `p${at}`, payload: at }));
  await api.post('/push', { items }).expect(201);
  const sizes = async (queue: string, query: object = {}) => {
    const { messages, autopilot } = await popReply(queue, { autopilot: true, ...query });
    return [messages.length, autopilot.batch, autopilot.partitions];
  };
  expect(await sizes(deep)).toEqual([100, 100, 1]);
  expect(await sizes(wide)).toEqual([76, 100, 76]);
  expect(await sizes(wide)).toEqual([56, 100, 56]);
  expect(await sizes(wide, { batch: 5 })).toEqual([5, 5, 5]);
  expect(await sizes(wide, { partitions: 1 })).toEqual([1, 100, 1]);
});

describe('conflation', () => {
  const latest = { consumerGroup: 'latest', conflation: true, partitions: 10 };

  it("delivers each partition's newest message, and settles the rest for that group only", async () => {
    const queue = await api.queue();
    expect(await popReply(queue, latest)).toEqual({ success: true, conflation: true, messages: [] });
    await api.push(
      queue,
      Array.from({ length: 200 }, (_, at) => at),
      'a',
    );
    await api.push(queue, ['only'], 'b');
    const messages = await api.pop(queue, latest);
    expect(dataOf(messages)).toEqual([199, 'only']);
    await api.ackAll(messages);
    expect(await api.pop(queue, latest)).toEqual([]);
    expect((await broker.http.get(`/api/topics/${queue}`)).body).toMatchObject({ pending: 0, processing: 0 });
    expect(await api.pop(queue, { consumerGroup: 'all', partition: 'a', batch: 500 })).toHaveLength(200);
  });

  it('delivers the newest publish when its key has an earlier message', async () => {
    const topic = await api.queue();
    await api.pop(topic, latest);
    for (const [key, payload] of ['a1', 'b2', 'a3'])
      await broker.http.post('/api/messages').send({ topic, partition: 'p', key, payload }).expect(201);
    expect(dataOf(await api.pop(topic, latest))).toEqual([3]);
  });

  it('retries a failed message only while it is the newest', async () => {
    const queue = await api.queue();
    await api.push(queue, [1, 2]);
    await api.ackAll(await api.pop(queue, latest), 'failed');
    const again = await api.pop(queue, latest);
    expect(again).toMatchObject([{ data: 2, retryCount: 1 }]);
    await api.push(queue, [3]);
    expect(await api.pop(queue, latest)).toEqual([]);
    await api.ackAll(again, 'failed');
    const newer = await api.pop(queue, latest);
    expect(newer).toMatchObject([{ data: 3, retryCount: 0 }]);
    await api.ackAll(newer);
    expect(await api.pop(queue, latest)).toEqual([]);
  });

  it("goes by the group's first pop, and reports a conflict", async () => {
    const queue = await api.queue();
    await api.pop(queue, latest);
    await api.pop(queue, { consumerGroup: 'all' });
    await api.push(queue, [1, 2]);
    expect(dataOf(await api.pop(queue, { consumerGroup: 'latest' }))).toEqual([2]);
    const reply = await popReply(queue, { consumerGroup: 'all', conflation: true, batch: 10 });
    expect(reply).toMatchObject({ conflationConflict: true, messages: { length: 2 } });
    expect(reply).not.toHaveProperty('conflation');
  });

  it.each(['conflation=true', 'conflation=true&consumerGroup=g&autoAck=true'])(
    'refuses %s',
    async (query) => {
      const queue = await api.queue();
      await api.push(queue, [1]);
      await api.get(`/pop/queue/${queue}?${query}`).expect(400, /conflation/);
      expect(await api.pop(queue)).toHaveLength(1);
    },
  );
});

describe('after a failure that ends in a dead letter', () => {
  async function failFirst(options: object = { retryLimit: 0 }, status = 'failed') {
    const queue = await api.queue(options);
    await api.push(queue, [1, 2, 3, 4]);
    const [first, ...rest] = await api.pop(queue);
    expect((await api.ack(first, status).expect(200)).body).toMatchObject({ dlq: true, leaseReleased: true });
    return { queue, rest };
  }

  it('gives an abandoned batch to the next pop, and refuses its old lease from then on', async () => {
    const { queue, rest } = await failFirst();
    const again = await api.pop(queue);
    expect(again).toMatchObject([2, 3, 4].map((data) => ({ data, retryCount: 0 })));
    await api.ack(rest[0]).expect(410);
    expect(await api.ackAll(again)).toMatchObject({ success: true });
  });

  it('lets a client go on settling the batch', async () => {
    const { queue, rest } = await failFirst();
    await api.ack(rest[0], 'failed').expect(200);
    await api.ack(rest[0], 'failed').expect(410);
    await api.ack(rest[1]).expect(200);
    const transaction = {
      operations: [{ type: 'ack', ...idsOf(rest[2]) }],
      requiredLeases: [rest[2].leaseId],
    };
    await api.post('/transaction', transaction).expect(200);
    expect(await api.pop(queue)).toEqual([]);
    expect(dataOf((await api.dlq(queue)).messages).sort()).toEqual([1, 2]);
  });

  it('keeps the order when the next message is to be retried', async () => {
    const { queue, rest } = await failFirst({}, 'dlq');
    await api.ack(rest[0], 'failed').expect(200);
    await api.ack(rest[1]).expect(410);
    expect(dataOf(await api.pop(queue))).toEqual([2, 3, 4]);
  });
});

it('names a feature that it lacks, and leases nothing', async () => {
  const queue = await api.queue();
  await api.push(queue, [1]);
  await api.get('/ephemeral/pop', { queue }).expect(400, /ephemeral queues.*ephemeral_unsupported/);
  for (const path of ['/push', '/transaction']) {
    const binary = broker.queen.post(`/api/v1${path}`).type('application/x-queen-push');
    await binary.send(Buffer.from('QPB1\x04\xff', 'latin1')).expect(400, /binary or compressed pushes/);
  }
  expect(dataOf(await api.pop(queue, { frames: true }))).toEqual([1]);
});
