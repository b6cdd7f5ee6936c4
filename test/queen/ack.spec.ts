import { randomUUID } from 'node:crypto';
import { startBroker, type TestBroker } from '../support';
import { dataOf, idsOf, type Popped, queenApi, WAIT } from './queen-api';

let broker: TestBroker;
let other: TestBroker;
const api = queenApi(() => broker);
const second = queenApi(() => other);
const range = (length: number) => Array.from({ length }, (_, index) => index);

beforeAll(async () => {
  broker = await startBroker();
  other = await startBroker({ database: broker.database });
});

describe('ack', () => {
  async function leased(payloads: unknown[], options: object = {}, query: object = {}) {
    const queue = await api.queue(options);
    await api.push(queue, payloads);
    return { queue, messages: await api.pop(queue, query) };
  }

  it('settles its own message only, and once', async () => {
    const { queue, messages } = await leased([1, 2, 3]);
    await api.push(queue, [4]);
    await api.ack(messages[2]).expect(200);
    await api.ack(messages[2]).expect(410);
    for (const status of ['completed', 'failed'])
      await api.post('/ack', { ...idsOf(messages[2]), status }).expect(200);
    expect(await api.pop(queue)).toEqual([]);

    const acknowledgments = [
      { ...idsOf(messages[0]), leaseId: messages[0].leaseId, status: 'failed', error: 'nul \0 \ud800' },
      { ...idsOf(messages[1]), leaseId: messages[1].leaseId, error: null },
      { ...idsOf(messages[1]), transactionId: 'unknown', error: null },
    ];
    const { body } = await second.post('/ack/batch', { consumerGroup: null, acknowledgments }).expect(200);
    expect(body).toMatchObject([{ success: true }, { success: true }, { index: 2, success: false }]);
    expect(await api.pop(queue)).toMatchObject([
      { data: 1, retryCount: 1 },
      { data: 4, retryCount: 0 },
    ]);
  });

  it('gives every message of a failing batch all its attempts, and the next its own', async () => {
    const { queue, messages } = await leased([1, 2, 3], { retryLimit: 2 });
    await api.ackAll(messages, 'failed');
    for (const retryCount of [1, 2]) {
      const again = await api.pop(queue);
      expect(again).toMatchObject([1, 2, 3].map((data) => ({ data, retryCount })));
      const { results } = await api.ackAll(again, 'failed');
      expect(results.map(({ dlq }: any) => dlq)).toEqual([1, 2, 3].map(() => retryCount === 2));
    }
    await api.push(queue, [4]);
    expect((await api.ack((await api.pop(queue))[0], 'failed')).body.dlq).toBe(false);
    await api.ack((await api.pop(queue))[0], 'retry').expect(200);
    const [last] = await api.pop(queue);
    expect(last).toMatchObject({ data: 4, retryCount: 1 });
    expect((await api.ack(last, 'dlq')).body.dlq).toBe(true);
    expect(await api.pop(queue)).toEqual([]);
  });

  it('refuses an expired lease visibly, and redelivers without counting a retry', async () => {
    const { queue, messages } = await leased([1, 2], { leaseTime: 1, retryLimit: 0 });
    await api.queue({ retryLimit: 0 }, { queue });
    const again = await api.pop(queue, WAIT);
    expect(again).toMatchObject([{ data: 1, retryCount: 0 }, { data: 2 }]);
    for (const door of [api, second]) {
      const { body } = await door.ack(messages[0]).expect(410);
      expect(body).toMatchObject({ acknowledged: false, code: 'LEASE_EXPIRED' });
      await door.ack(messages[0], 'failed').expect(410);
      await door.post(`/lease/${messages[0].leaseId}/extend`).expect(410);
    }
    expect(await api.ackAll(again)).toMatchObject({ acknowledged: 2 });
  });

  it('takes the group from the lease', async () => {
    const { queue, messages } = await leased([1], {}, { consumerGroup: 'g' });
    await second.ack(messages[0]).expect(200);
    expect(await api.pop(queue, { consumerGroup: 'g' })).toEqual([]);
    expect(dataOf(await api.pop(queue))).toEqual([1]);
  });

  it('extends a lease without a body, and never shortens it', async () => {
    const [message] = (await leased([1], { leaseTime: 30 })).messages;
    const { body } = await broker.queen.post(`/api/v1/lease/${message.leaseId}/extend`).expect(200);
    expect(Date.parse(body.newExpiresAt) - Date.parse(message.leaseExpiresAt)).toBeGreaterThanOrEqual(30_000);
    expect((await second.post(`/lease/${message.leaseId}/extend`, { seconds: 1 })).body).toEqual(body);
    await api.post(`/lease/${message.leaseId}/extend`, { seconds: 1e30 }).expect(400);
  });

  it('names what is wrong with a bad one', async () => {
    const [message] = (await leased([1])).messages;
    await api.ack(message, 'done').expect(400);
    await api.post('/ack', { transactionId: 'x' }).expect(400);
    await api.ack(message, 'completed', { partitionId: 'no uuid' }).expect(404);
    await api
      .ack(message, 'completed', { partitionId: message.partitionId.replaceAll('-', 'x') })
      .expect(404);
    await api.ack(message, 'completed', { leaseId: 'no uuid' }).expect(410);
    await api
      .ack(message, 'completed', { leaseId: randomUUID(), consumerGroup: '__QUEUE_MODE__' })
      .expect(410);
    await api.post('/ack', { ...idsOf(message), consumerGroup: 'stranger' }).expect(404);
    await api.post('/lease/%00/extend').expect(410);
    await api.ack(message).expect(200);
  });

  describe('in a transaction', () => {
    const transaction = (message: Popped, items: object[], requiredLeases = [message.leaseId]) =>
      api.post('/transaction', {
        operations: [
          { type: 'ack', ...idsOf(message) },
          { type: 'push', items },
        ],
        requiredLeases,
      });

    it("commits once however often it is sent, for the lease's group", async () => {
      const { queue, messages } = await leased([1, 2], {}, { consumerGroup: 'g' });
      const items = [
        { queue: 'once', payload: 'a' },
        { queue: 'once', payload: 'b' },
      ];
      const replies = await Promise.all(range(4).map(() => transaction(messages[0], items)));
      expect(replies.map(({ status }) => status).sort()).toEqual([200, 409, 409, 409]);
      expect(replies.find(({ ok }) => ok)?.body.results).toMatchObject([
        { index: 0, type: 'ack', success: true },
        { index: 1, type: 'push', queueName: 'once' },
        { index: 2, operation: 'push' },
      ]);
      await transaction(messages[1], []).expect(200);
      await transaction(messages[1], items).expect(410);
      expect(dataOf(await api.pop('once'))).toEqual(['a', 'b']);
      expect(dataOf(await api.pop(queue))).toEqual([1, 2]);
    });

    it('rolls back after its lease has expired', async () => {
      const { queue, messages } = await leased([1], { leaseTime: 1 });
      await api.pop(queue, WAIT);
      await transaction(messages[0], [{ queue: 'late' }]).expect(410);
      expect(await api.pop('late')).toEqual([]);
    });

    it('rolls back whole, keeps its lease, and harms no other caller', async () => {
      const [mine] = (await leased([1])).messages;
      const [theirs] = (await leased([1])).messages;
      const taken = { queue: 'whole', transactionId: 'taken', payload: 'first' };
      await api.post('/push', { items: [taken] });
      const [duplicate] = await Promise.all([
        transaction(mine, [{ queue: 'whole', payload: 'lost' }, taken]).expect(409),
        transaction({ ...mine, transactionId: 'unknown' }, [{ queue: 'whole' }]).expect(404),
        api
          .post('/transaction', {
            operations: [{ type: 'push', items: [{ queue: 'whole' }] }, { type: 'pop' }],
          })
          .expect(400),
        api.post('/transaction', { operations: [] }).expect(400),
        transaction(theirs, [{ queue: 'whole', payload: 'theirs' }]).expect(200),
      ]);
      expect(duplicate.body).toMatchObject({ success: false, code: 'DUPLICATE_TRANSACTION' });
      expect(dataOf(await api.pop('whole'))).toEqual(['first', 'theirs']);
      await api.ack(mine).expect(200);
    });
  });
});
