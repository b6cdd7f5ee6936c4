import { randomUUID } from 'node:crypto';
import { status } from '@grpc/grpc-js';
import { BatchOrder } from '../../src/queue/publish/batch-order';
import { PROTO } from '../limits/raw-calls';
import { newTopic } from '../queue-ti/helpers';
import { eventually, lockWaits, startBroker, type TestBroker } from '../support';
import { drain, gate, numbers, openClient, texts } from './helpers';
import { lossyBroker } from './lossy-broker';

let broker: TestBroker;
let proxy: Awaited<ReturnType<typeof lossyBroker>>;
let client: Awaited<ReturnType<typeof openClient>>;
let topic: string;

beforeAll(async () => {
  broker = await startBroker({ env: { QUEUETI_LIMITS_PAYLOAD_BYTES: '1000' } });
});
beforeEach(async () => {
  topic = newTopic();
  proxy = await lossyBroker(broker.grpcAddress);
  client = await openClient(proxy.address);
  await openClient(broker.grpcAddress).then((other) => other.producer().publish(topic, 'first'));
});

const stored = async () => texts(await drain(client, topic)).slice(1);

describe('after_batch_id', () => {
  const send = (text: string, batchId: string, afterBatchId?: string) =>
    broker.grpc.call('BatchEnqueue', {
      topic,
      batchId,
      afterBatchId,
      messages: [{ payload: Buffer.from(text) }],
    });

  it('keeps a batch behind one that is waiting for a lock, even in another partition', async () => {
    const [ahead, holder] = [randomUUID(), await broker.database.connect()];
    const [{ id }] = await broker.sql('SELECT id FROM queueti.topics WHERE name = $1', [topic]);
    await holder.query(`BEGIN; SELECT FROM queueti.partitions WHERE topic_id = ${id} FOR UPDATE`);
    const first = send('a', ahead);
    await lockWaits(broker.database, 1);
    const messages = [{ payload: Buffer.from('b'), partition: 'free' }];
    const second = broker.grpc.call('BatchEnqueue', { topic, afterBatchId: ahead, messages });
    await eventually(async () =>
      expect(await broker.sql('SELECT FROM queueti.partitions WHERE topic_id = $1', [id])).toHaveLength(2),
    );
    expect(await broker.sql('SELECT FROM queueti.packs WHERE topic_id = $1', [id])).toHaveLength(1);
    await holder.query('COMMIT');
    await Promise.all([first, second]);
    await send('c', randomUUID(), ahead);
    expect((await stored()).sort()).toEqual(['a', 'b', 'c']);
  });

  it('waits for a batch that it has just overtaken', async () => {
    const [order, log] = [new BatchOrder(), [] as string[]];
    const enter = (batchId: string, afterBatchId?: string) =>
      order.inTurn({ batchId, afterBatchId }, async () => log.push(batchId));
    await Promise.all([enter('c', 'b'), enter('b', 'a'), enter('a')]);
    expect(log).toEqual(['a', 'b', 'c']);
  });

  it('refuses two batches that name each other', async () => {
    const [one, other] = [randomUUID(), randomUUID()];
    const outcomes = await Promise.allSettled([send('a', one, other), send('b', other, one)]);
    expect(outcomes).toMatchObject(Array(2).fill({ reason: { code: status.ABORTED } }));
  });

  it('stores nothing after a batch that is unknown, was refused, or is itself', async () => {
    const [refused, own] = [randomUUID(), randomUUID()];
    await expect(send('x'.repeat(1001), refused)).rejects.toMatchObject({ code: status.INVALID_ARGUMENT });
    for (const ahead of [randomUUID(), refused, own])
      await expect(send('b', own, ahead)).rejects.toMatchObject({ code: status.ABORTED });
    expect(await stored()).toEqual([]);
  });
});

describe('many publishes of the client', () => {
  const publishAll = (payloads: string[]) =>
    Promise.allSettled(payloads.map((payload) => client.producer().publish(topic, payload)));
  const batches = () =>
    proxy.requests
      .filter((_, at) => proxy.calls[at] === 'BatchEnqueue')
      .map((bytes) => PROTO.lookupType('BatchEnqueueRequest').decode(bytes) as any);
  const allStored = Array(600).fill({ status: 'fulfilled' });

  it('go in two halves, the second before the first is answered', async () => {
    const held = gate();
    proxy.holdNextAnswer = held.opened;
    const publishing = publishAll(numbers(600));
    await eventually(() => expect(batches()).toHaveLength(2));
    held.open();
    expect(await publishing).toMatchObject(allStored);
    const [first, second] = batches();
    expect([first.messages.length, second.afterBatchId]).toEqual([300, first.batchId]);
    expect(await stored()).toEqual(numbers(600));
  });

  it('keep their order when the second half overtakes the first', async () => {
    const held = gate();
    proxy.holdNextCall = held.opened;
    const publishing = publishAll(numbers(600));
    await eventually(() => expect(proxy.failures).toEqual([status.ABORTED]));
    held.open();
    expect(await publishing).toMatchObject(allStored);
    expect(await stored()).toEqual(numbers(600));
  });

  it('are stored once when the answer to the first half is lost', async () => {
    proxy.loseNextAnswerTo = 'BatchEnqueue';
    expect(await publishAll(numbers(600))).toMatchObject(allStored);
    expect(await stored()).toEqual(numbers(600));
  });

  it.each([7, 407])('keep their order around a bad one at %i', async (bad) => {
    const outcomes = await publishAll(numbers(600).with(bad, 'x'.repeat(1001)));
    expect(outcomes).toMatchObject(allStored.with(bad, { reason: { reason: 'too_large' } }));
    expect(await stored()).toEqual(numbers(600).toSpliced(bad, 1));
  });

  it('all fail when the first half reaches no broker, so that none overtakes it', async () => {
    client = await openClient(proxy.address, { retryTimeoutMs: 0 });
    proxy.holdNextCall = Promise.reject(new Error('dropped'));
    proxy.holdNextCall.catch(() => undefined);
    expect(await publishAll(numbers(600))).toMatchObject(
      Array(600).fill({ reason: { code: 'UNAVAILABLE' } }),
    );
    expect(await stored()).toEqual([]);
  });
});
