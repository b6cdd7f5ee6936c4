import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { AdminClient, AdminError, type Message, QueueTiError } from '../../clients/node/src';
import { eventually, reservePort, spawnBroker, startBroker, TcpProxy } from '../support';
import { drain, gate, numbers, openClient, texts } from './helpers';
import { lossyBroker } from './lossy-broker';

const SCHEMA = JSON.stringify({ type: 'record', name: 'Order', fields: [{ name: 'n', type: 'int' }] });

let broker: Awaited<ReturnType<typeof startBroker>>;
let client: Awaited<ReturnType<typeof openClient>>;
let admin: AdminClient;

beforeAll(async () => {
  broker = await startBroker();
  client = await openClient(broker.grpcAddress);
  admin = new AdminClient(broker.httpUrl);
});

afterEach(() => expect(client.errors.splice(0)).toEqual([]));

const publishAll = (topic: string, payloads: string[], partition?: string) =>
  client.producer().publishBatch(
    topic,
    payloads.map((payload) => ({ payload, partition })),
  );

const countsOf = async (topic: string) => (await broker.http.get(`/api/topics/${topic}`).expect(200)).body;

describe('publishing', () => {
  it('carries every field to the consumer', async () => {
    const payload = Uint8Array.of(0, 255, 128);
    const options = { metadata: { source: 'kassé' }, key: '', partition: 'eu', transactionId: 't1' };
    const id = await client.producer().publish('fields', payload, options);
    expect(
      await client.producer().publish('fields', 'a repeat', { partition: 'eu', transactionId: 't1' }),
    ).toBe(id);
    await client.producer().publish('fields', 'bare');

    const messages = await drain(client, 'fields');
    const full = messages.find((message) => message.id === id)!;
    expect(messages).toHaveLength(2);
    expect(full).toMatchObject({ ...options, topic: 'fields', retryCount: 0, maxRetries: 3 });
    expect(full.payload).toEqual(Buffer.from(payload));
    expect(Math.abs(full.createdAt.getTime() - Date.now())).toBeLessThan(120_000);
    const bare = messages.find((message) => message !== full);
    expect(bare).toMatchObject({
      metadata: {},
      key: undefined,
      partition: undefined,
      transactionId: undefined,
    });
  });

  it('batches concurrent publishes and acks, and keeps their order', async () => {
    const proxy = await lossyBroker(broker.grpcAddress);
    const counted = await openClient(proxy.address);
    const ids = await Promise.all(numbers(5000).map((text) => counted.producer().publish('many', text)));
    const messages = await drain(counted, 'many');

    expect(texts(messages)).toEqual(numbers(5000));
    expect(messages.map(({ id }) => id)).toEqual(ids);
    const enqueues = proxy.calls.filter((call) => call === 'BatchEnqueue');
    // A call that overtakes another by more than the broker waits is refused, and sent again.
    if (proxy.failures.includes(status.ABORTED)) expect(enqueues.length).toBeLessThan(20);
    else expect(enqueues).toHaveLength(3);
    expect(proxy.calls.length).toBeLessThan(500);
    expect(await countsOf('many')).toMatchObject({ lag: 0 });
  });

  it('fails only the bad message of those sent together, and all of a bad batch', async () => {
    await admin.upsertTopicSchema('strict', SCHEMA);
    const producer = client.producer();
    const results = await Promise.allSettled([
      producer.publish('strict', '{"n":1}'),
      producer.publish('strict', '{"n":"two"}'),
      producer.publish('strict', '{"n":3}', { metadata: { count: 3 as never } }),
      producer.publishBatch('strict', [{ payload: '{"n":4}' }, { payload: '{}' }]),
      producer.publish('strict', '{"n":5}'),
    ]);

    expect(results.map((result) => (result.status === 'rejected' ? result.reason.code : 'ok'))).toEqual([
      ...['ok', 'INVALID_ARGUMENT', 'INVALID_ARGUMENT', 'INVALID_ARGUMENT', 'ok'],
    ]);
    expect(results[1]).toMatchObject({ reason: { reason: 'schema_violation', outcomeUnknown: false } });
    expect(texts(await drain(client, 'strict'))).toEqual(['{"n":1}', '{"n":5}']);
  });

  it('fills a topic to its limit and refuses the rest', async () => {
    await admin.upsertTopicConfig('small', { max_depth: 3 });
    const results = await Promise.allSettled(
      numbers(50).map((text) => client.producer().publish('small', text)),
    );
    expect(results.filter((result) => result.status === 'fulfilled')).toHaveLength(3);
    expect(results[49]).toMatchObject({ reason: { code: 'RESOURCE_EXHAUSTED', reason: 'topic_full' } });
    expect(texts(await drain(client, 'small'))).toEqual(numbers(3));
  });

  it('stores a publish once when its answer is lost', async () => {
    const proxy = await lossyBroker(broker.grpcAddress);
    const producer = (await openClient(proxy.address)).producer();
    proxy.loseNextAnswerTo = 'BatchEnqueue';
    const ids = await Promise.all(
      numbers(6).map((text) => producer.publish('lost', text, { partition: `p${+text % 2}` })),
    );

    expect(proxy.calls).toEqual(['BatchEnqueue', 'BatchEnqueue']);
    expect((await drain(client, 'lost')).map(({ id }) => id).sort()).toEqual(ids.sort());
  });

  it('refuses publishes beyond maxPendingBytes, and flushes the others on close', async () => {
    const bounded = await openClient(broker.grpcAddress, { maxPendingBytes: 2500 });
    const results = Promise.allSettled(
      numbers(3).map(() => bounded.producer().publish('bound', 'x'.repeat(1000))),
    );
    await bounded.close();
    expect((await results)[2]).toMatchObject({ reason: { code: 'RESOURCE_EXHAUSTED' } });
    expect(await drain(client, 'bound')).toHaveLength(2);
    await expect(bounded.producer().publish('bound', 'late')).rejects.toMatchObject({ code: 'CANCELLED' });
  });
});

describe('consuming', () => {
  it('nacks what a handler throws, until it is a dead letter', async () => {
    await admin.patchTopicConfig('poison', { retry_delay_ms: 1 });
    await admin.registerConsumerGroup('poison', 'billing');
    await publishAll('poison', ['bad']);
    const attempts: number[] = [];
    await client.consumer('poison', { consumerGroup: 'billing', limit: 3 }).consume((message) => {
      attempts.push(message.retryCount);
      throw new Error('cannot bill');
    });

    expect(attempts).toEqual([0, 1, 2]);
    const { body } = await broker.http.get('/api/dead-letters?topic=poison');
    expect(body.items).toMatchObject([{ payload: 'bad', error: 'cannot bill', group: 'billing' }]);
  });

  it('runs partitions side by side, each in order through retries and dead letters', async () => {
    await admin.upsertTopicConfig('lanes', { max_retries: 2, retry_delay_ms: 50 });
    for (const partition of ['a', 'b', 'c']) await publishAll('lanes', numbers(30), partition);
    const seen: Record<string, string[]> = { a: [], b: [], c: [] };
    const running = new Set<string>();
    const allRunning = gate();
    await client
      .consumer('lanes', { concurrency: 4, limit: 96 })
      .consume(async ({ partition, payload, retryCount }) => {
        seen[partition!].push(running.has(partition!) ? 'overlap' : `${payload}/${retryCount}`);
        if (running.add(partition!).size === 3) allRunning.open();
        await allRunning.opened;
        await sleep(1);
        running.delete(partition!);
        if (`${payload}` === '20' || (`${payload}` === '10' && retryCount === 0)) throw new Error('no');
      });

    const expected = numbers(30).flatMap((n) =>
      n === '10' || n === '20' ? [`${n}/0`, `${n}/1`] : [`${n}/0`],
    );
    expect(seen).toEqual({ a: expected, b: expected, c: expected });
    expect(await countsOf('lanes')).toMatchObject({ lag: 0, dead_letters: 3 });
  });

  it('renews the lease of a slow handler, and hands back what is stuck behind it', async () => {
    await publishAll('slow', numbers(40));
    const [started, finish] = [gate(), gate()];
    const first: string[] = [];
    const slow = client
      .consumer('slow', { visibilityTimeout: 3, stopWhenEmpty: true })
      .consume(async ({ payload }) => {
        first.push(`${payload}`);
        if (first.length < 20) return;
        started.open();
        await finish.opened;
      });
    await started.opened;
    const second: Message[] = [];
    await Promise.all([
      sleep(3500),
      client.consumer('slow', { limit: 20 }).consume((message) => second.push(message)),
    ]);
    expect(await drain(client, 'slow')).toEqual([]);
    finish.open();
    await slow;

    expect([...first, ...texts(second)].sort()).toEqual(numbers(40).sort());
    expect(second.filter(({ retryCount }) => retryCount > 0)).toEqual([]);
  });

  it.each([undefined, 'lane'])(
    'finishes running handlers on abort and hands back the rest (%s)',
    async (partition) => {
      const topic = `stop-${partition}`;
      await publishAll(topic, numbers(200), partition);
      const stop = new AbortController();
      const handled: string[] = [];
      const handler = async ({ payload }: Message) => {
        if (`${payload}` === '50') {
          stop.abort();
          await sleep(100);
        }
        handled.push(`${payload}`);
      };
      await client.consumer(topic).consume(handler, { signal: stop.signal });

      const rest = await drain(client, topic);
      expect(handled).toEqual(numbers(51));
      expect(texts(rest).sort()).toEqual(numbers(200).slice(51).sort());
      expect(rest.filter(({ retryCount }) => retryCount > 0)).toEqual([]);
    },
  );

  it('leaves the settling of a batch to its handler, under the group of the batch', async () => {
    await admin.registerConsumerGroup('batches', 'audit');
    await publishAll('batches', numbers(5));
    const stop = new AbortController();
    const consumer = client.consumer('batches', { consumerGroup: 'unregistered', signal: stop.signal });
    await consumer.consumeBatch({ batchSize: 4, consumerGroup: 'audit' }, async (messages) => {
      expect(texts(messages)).toEqual(numbers(4));
      const [acked, nacked, released] = messages;
      await Promise.all([acked.ack(), nacked.nack('later'), nacked.ack(), released.release()]);
      stop.abort();
    });

    const rest = await drain(client, 'batches', 'audit');
    expect(rest.map((one) => `${one.payload}/${one.retryCount}`).sort()).toEqual([
      '1/1',
      '2/0',
      '3/0',
      '4/0',
    ]);
  });

  it('sends its receipt, so an ack after the lease was lost settles nothing', async () => {
    await publishAll('stale', ['once']);
    let left!: Message;
    const batch = { batchSize: 1, visibilityTimeoutSeconds: 1 };
    await client.consumer('stale', { limit: 1 }).consumeBatch(batch, ([message]) => (left = message));
    expect(client.errors.splice(0)).toMatchObject([
      { message: expect.stringContaining('left 1 of 1 messages') },
    ]);
    let late: unknown;
    await client
      .consumer('stale', { limit: 1 })
      .consume(async () => (late = await left.ack().catch((error) => error)));
    expect(late).toBeInstanceOf(QueueTiError);
    expect(late).toMatchObject({ code: 'NOT_FOUND' });
  });

  it('takes an ack whose answer was lost as done', async () => {
    const proxy = await lossyBroker(broker.grpcAddress);
    const lossy = await openClient(proxy.address);
    await publishAll('lost-ack', ['one']);
    let outcome: unknown;
    await lossy.consumer('lost-ack', { limit: 1 }).consume(async (message) => {
      proxy.loseNextAnswerTo = 'BatchAck';
      outcome = await message.ack().then(
        () => 'acked',
        (error) => error,
      );
    });
    expect(outcome).toBe('acked');
    expect(proxy.calls.slice(-2)).toEqual(['BatchAck', 'BatchAck']);
  });

  it('claims nothing from a server that lacks the batch calls', async () => {
    const proxy = await lossyBroker(broker.grpcAddress);
    proxy.refusals.BatchAck = status.UNIMPLEMENTED;
    await expect(drain(await openClient(proxy.address), 'any')).rejects.toThrow(
      'is not a queueti-nest broker',
    );
    expect(proxy.calls).not.toContain('BatchDequeue');
  });

  it('refuses options that cannot work', async () => {
    const invalid = { code: 'INVALID_ARGUMENT' };
    await expect(client.consumer('t', { concurrency: 0 }).consume(() => 0)).rejects.toMatchObject(invalid);
    await expect(client.consumer('t').consumeBatch({ batchSize: 1001 }, () => 0)).rejects.toMatchObject(
      invalid,
    );
    await expect(openClient('http://localhost:8080')).rejects.toMatchObject(invalid);
  });
});

describe('transactions', () => {
  it('acks and publishes once, even when the answer is lost', async () => {
    const proxy = await lossyBroker(broker.grpcAddress);
    const lossy = await openClient(proxy.address);
    await publishAll('tx-in', ['a', 'b']);
    const outcomes: unknown[] = [];
    await lossy.consumer('tx-in', { limit: 2 }).consume(async (message) => {
      if (`${message.payload}` === 'b') proxy.loseNextAnswerTo = 'Transact';
      const commit = lossy.transaction().ack(message).publish('tx-out', message.payload).commit();
      outcomes.push(await commit.catch((error) => error));
    });

    const published = await drain(client, 'tx-out');
    expect(texts(published)).toEqual(['a', 'b']);
    expect(outcomes).toMatchObject([[published[0].id], { code: 'ABORTED', outcomeUnknown: true }]);
    expect(await countsOf('tx-in')).toMatchObject({ lag: 0 });
  });

  it('leaves the message unacked when a publish in it is refused', async () => {
    await admin.patchTopicConfig('tx-refused', { retry_delay_ms: 1 });
    await publishAll('tx-refused', ['a']);
    await client
      .consumer('tx-refused', { limit: 1 })
      .consume((message) =>
        client.transaction().ack(message).publish('tx-ok', 'x').publish('x.dlq', 'x').commit(),
      );
    await eventually(async () =>
      expect(await drain(client, 'tx-refused')).toMatchObject([{ retryCount: 1 }]),
    );
    expect(await drain(client, 'tx-ok')).toEqual([]);
  });
});

describe('connections', () => {
  it('moves on from an address that refuses, breaks or stalls', async () => {
    const port = broker.grpcAddress.split(':')[1];
    const [breaking, stalling] = [await TcpProxy.to(port), await TcpProxy.to(port)];
    const addresses = [await reservePort(), breaking.port, stalling.port, port].map(
      (one) => `127.0.0.1:${one}`,
    );
    const roaming = await openClient(addresses, { requestTimeoutMs: 1500 });
    await roaming.producer().publish('roam', '0');
    breaking.refusing = true;
    breaking.cut();
    await roaming.producer().publish('roam', '1');
    stalling.stall();
    await roaming.producer().publish('roam', '2');

    expect(stalling.attempts).toBeGreaterThan(0);
    expect(texts(await drain(roaming, 'roam'))).toEqual(numbers(3));
  });

  it('stores every publish once and in order when its broker is killed under load', async () => {
    const doomed = await spawnBroker({ database: broker.database });
    const producer = (await openClient([doomed.grpcAddress, broker.grpcAddress])).producer();
    let next = 0;
    const publishOn = async () => {
      while (next < 6000) {
        if (next === 3000) setTimeout(() => doomed.process.kill('SIGKILL'), 5);
        await producer.publish('killed', String(next++));
      }
    };
    await Promise.all(numbers(200).map(publishOn));
    expect(await doomed.exited).toBeNull();
    expect(texts(await drain(client, 'killed'))).toEqual(numbers(6000));
  });

  it('gives up on a publish in an outage, while a consumer outlasts it', async () => {
    const proxy = await TcpProxy.to(broker.grpcAddress.split(':')[1]);
    proxy.refusing = true;
    const patient = await openClient(`127.0.0.1:${proxy.port}`, { retryTimeoutMs: 300 });
    const seen: Message[] = [];
    const consuming = patient.consumer('outage').consume((message) => seen.push(message));
    await expect(patient.producer().publish('outage', 'x')).rejects.toMatchObject({ code: 'UNAVAILABLE' });
    proxy.refusing = false;
    await publishAll('outage', ['after']);
    await eventually(() => expect(texts(seen)).toEqual(['after']));
    await patient.close();
    await consuming;
    expect(patient.errors[0]).toMatchObject({ code: 'UNAVAILABLE' });
  });
});

describe('AdminClient', () => {
  it('manages configs, schemas and groups of a name that needs escaping', async () => {
    const topic = 'eu/orders:1 ?';
    expect(await admin.upsertTopicConfig(topic, { max_retries: 5 })).toEqual({
      topic,
      max_retries: 5,
      replayable: false,
    });
    expect(await admin.listTopicConfigs()).toContainEqual(expect.objectContaining({ topic }));
    expect(await admin.patchTopicConfig(topic, { max_depth: 9 })).toMatchObject({
      max_retries: 5,
      max_depth: 9,
    });
    await admin.upsertTopicSchema(topic, SCHEMA);
    expect(await admin.getTopicSchema(topic)).toMatchObject({ schema_json: SCHEMA, version: 1 });
    expect(await admin.listTopicSchemas()).toContainEqual(expect.objectContaining({ topic }));
    await admin.registerConsumerGroup(topic, 'a/b');
    await expect(admin.registerConsumerGroup(topic, 'a/b')).rejects.toThrow('409');
    expect(await admin.listConsumerGroups(topic)).toEqual(['a/b']);
    await publishAll(topic, ['{"n":1}']);
    await eventually(async () =>
      expect(await admin.stats()).toContainEqual({ topic, status: 'pending', count: 1 }),
    );

    await admin.unregisterConsumerGroup(topic, 'a/b');
    await admin.deleteTopicSchema(topic);
    await admin.deleteTopicConfig(topic);
    expect(await admin.listConsumerGroups(topic)).toEqual([]);
    await expect(admin.getTopicSchema(topic)).rejects.toBeInstanceOf(AdminError);
    await expect(admin.deleteTopicConfig(topic)).rejects.toMatchObject({
      name: 'AdminError',
      statusCode: 404,
    });
  });
});
