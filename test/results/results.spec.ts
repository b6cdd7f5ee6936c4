import { status } from '@grpc/grpc-js';
import { ResultWaiters } from '../../src/queue/results/result-waiters';
import { bringForward, outlastDedupeWindow } from '../engine/drive-time';
import { claim, publish, range, register } from '../flow/cluster';
import { eventually, startBroker, type TestBroker } from '../support';
import { finish, giveUp, keepingTopic, receive, resultOf, rowsIn, send } from './helpers';

let broker: TestBroker;
let other: TestBroker;
let topic: string;

beforeAll(async () => {
  const env = {
    QUEUETI_QUEUE_POLL_INTERVAL: '1h',
    QUEUETI_QUEUE_REAP_INTERVAL: '100ms',
    QUEUETI_QUEUE_DLQ_THRESHOLD: '0',
    QUEUETI_LIMITS_RESULT_BYTES: '1KiB',
    QUEUETI_ENCRYPTION_KEY: 'ab'.repeat(32),
  };
  broker = await startBroker({ env });
  other = await startBroker({ env, database: broker.database });
});
beforeEach(async () => {
  topic = await keepingTopic(broker, { max_retries: 2 });
});

const ack = (id: string, body: object | string) =>
  broker.http.post(`/api/messages/${id}/ack`).type('json').send(body);

describe('a result', () => {
  it('is pending, then completed with the value, and outlives its message and partition', async () => {
    const id = await send(broker, topic, { partition: 'p' });
    expect((await resultOf(broker, id).expect(200)).body).toEqual({ id, topic, status: 'pending' });
    await receive(broker, topic);
    await ack(id, '{"result":{"constructor":"é","__proto__":[1,null]}}').expect(204);
    await outlastDedupeWindow(broker, topic);
    expect(await rowsIn(broker, 'partitions', topic)).toEqual([]);

    const { body, text } = await resultOf(other, id).expect(200);
    expect(body).toMatchObject({ id, status: 'completed', consumer_group: 'default' });
    expect(text).toContain('"value":{"constructor":"é","__proto__":[1,null]}');
  });

  it('goes to its own message in a batch, where a bad one refuses only its ack', async () => {
    const { ids } = await publish(broker, topic, range(150));
    await claim(broker, topic, { count: 150 });
    const results = ids.map((_, at) => ['', '{oops', `"${'x'.repeat(1024)}"`][at] ?? `9007199254740993${at}`);
    const { failures } = await broker.grpc.call('BatchAck', { ids, results });
    expect(failures).toMatchObject([
      { index: 1, message: 'result must be JSON' },
      { index: 2, message: 'result is 1026 bytes; the limit is 1024' },
    ]);
    const all = await Promise.all(ids.map((id) => broker.grpc.call('GetResult', { id })));
    expect(all.slice(0, 3).map((one) => one.status)).toEqual(['completed', 'pending', 'pending']);
    expect(all.map(({ value }) => value)).toEqual([undefined, undefined, undefined, ...results.slice(3)]);
    expect((await resultOf(broker, ids[7])).text).toContain('"value":90071992547409937');
  });

  it('is not changed by a repeated ack, and is refused if parsing has rounded it', async () => {
    const id = await send(broker, topic);
    await receive(broker, topic);
    await ack(id, '{"result":9007199254740993}').expect(400, /send it as a string/);
    await ack(id, { result: false }).expect(204);
    await ack(id, { result: 2 }).expect(404);
    expect((await resultOf(broker, id)).body.value).toBe(false);
  });

  it.each<[string, () => Promise<unknown>]>([
    ['ack_receipt', async () => claim(broker, topic, { ackReceipt: (await receive(broker, topic)).receipt })],
    [
      'Transact',
      async () => broker.grpc.call('Transact', { acks: [{ id: (await receive(broker, topic)).id }] }),
    ],
    ["Queen's autoAck", () => broker.queen.get(`/api/v1/pop/queue/${topic}?autoAck=true`).expect(200)],
    [
      "Queen's ack",
      async () => {
        const [{ transactionId, partitionId, leaseId }] = (
          await broker.queen.get(`/api/v1/pop/queue/${topic}`)
        ).body.messages;
        await broker.queen
          .post('/api/v1/ack')
          .send({ transactionId, partitionId, leaseId, status: 'completed' })
          .expect(200);
      },
    ],
  ])('is completed by %s', async (_, settle) => {
    const id = await send(broker, topic);
    await settle();
    expect((await resultOf(broker, id)).body.status).toBe('completed');
  });

  it('rolls back with its transaction', async () => {
    const [id, unheld] = (await publish(broker, topic, [1, 2])).ids;
    await receive(broker, topic);
    const acks = [{ id, result: '1' }, { id: unheld }];
    await expect(broker.grpc.call('Transact', { acks })).rejects.toMatchObject({ code: status.ABORTED });
    expect((await resultOf(broker, id)).body.status).toBe('pending');
    await broker.grpc.call('Transact', { acks: [acks[0]] });
    expect((await resultOf(broker, id)).body.value).toBe(1);
  });

  it.each([{}, { delay_ms: 1 }])(
    'follows a message of %j through dead letters and requeues',
    async (fields) => {
      const id = await send(broker, topic, fields);
      for (const error of ['first', 'second']) {
        await giveUp(broker, topic, error);
        expect((await resultOf(broker, id)).body).toMatchObject({ id, status: 'failed', error });
        const [letter] = (await broker.http.get('/api/messages').query({ topic: `${topic}.dlq` })).body.items;
        await broker.http.post(`/api/messages/${letter.id}/requeue`).expect(204);
        expect((await resultOf(broker, id)).body.status).toBe('pending');
      }
      const copy = await finish(broker, topic, 'at last');
      for (const named of [id, copy.id])
        expect((await resultOf(broker, named)).body).toMatchObject({
          id,
          status: 'completed',
          value: 'at last',
        });
    },
  );

  it('is failed when the message is parked, by a nack or by lapses', async () => {
    topic = await keepingTopic(broker);
    const nacked = await send(broker, topic);
    await giveUp(broker, topic, 'no');
    expect((await resultOf(broker, nacked)).body).toMatchObject({ status: 'failed', error: 'no' });

    const lapsed = await send(broker, topic);
    await eventually(async () => {
      await claim(broker, topic);
      await bringForward(broker, topic);
      expect((await resultOf(broker, lapsed)).body.status).toBe('failed');
    });
    expect(await rowsIn(broker, 'packs', `${topic}.dlq`)).toEqual([]);
  });

  it('belongs to one group, which has to be named if there are several', async () => {
    await register(broker, topic, 'billing');
    const id = await send(broker, topic);
    await finish(broker, topic, 1, 'billing');
    expect((await resultOf(broker, id)).body).toMatchObject({ consumer_group: 'billing', value: 1 });

    await register(broker, topic, 'mail');
    const second = await send(broker, topic);
    await finish(broker, topic, 2, 'billing');
    await resultOf(broker, second).expect(400, /several groups/);
    expect((await resultOf(broker, second, { consumer_group: 'mail' })).body.status).toBe('pending');
    expect((await broker.http.get(`/api/messages/${second}/results`)).body.items).toMatchObject([
      { consumer_group: 'billing', value: 2 },
    ]);
  });

  it('wakes a caller who waits on another broker', async () => {
    const id = await send(broker, topic);
    expect((await resultOf(other, id, { wait_ms: 30 })).body.status).toBe('pending');
    const waiting = other.grpc.call('GetResult', { id, waitMs: 300_000 });
    await resultOf(other, id, { wait_ms: 50 });
    await finish(broker, topic, 'done');
    expect(await waiting).toMatchObject({ status: 'completed', value: '"done"' });
    expect((await broker.http.get('/metrics')).text + (await other.http.get('/metrics')).text).toContain(
      'queueti_results_total{',
    );
  });

  it('is encrypted, as is progress, whatever the broker has cached', async () => {
    const id = await send(broker, topic);
    await receive(broker, topic);
    await broker.sql('UPDATE queueti.topics SET encrypted = true WHERE name = $1', [topic]);
    await broker.http.post(`/api/messages/${id}/progress`).send({ progress: 'secret' }).expect(204);
    expect((await resultOf(broker, id)).body.progress).toBe('secret');
    await ack(id, { result: 'secret' }).expect(204);
    for (const table of ['results', 'progress'])
      expect((await rowsIn(broker, table, topic)).map(({ value }) => value.includes('secret'))).toEqual([
        false,
      ]);
    expect((await resultOf(other, id)).body.value).toBe('secret');
  });

  it('is deleted when it expires, with its key, and with its topic', async () => {
    const ids = [
      await send(broker, topic),
      await send(broker, topic, { key: 'k' }),
      await send(broker, topic),
    ];
    for (const id of ids) expect((await finish(broker, topic, 1)).id).toBe(id);
    const [{ topic_id: topicId }] = await rowsIn(broker, 'results', topic);
    const left = async () =>
      (await broker.sql('SELECT id FROM queueti.results WHERE topic_id = $1', [topicId])).map(({ id }) => id);

    await broker.sql('UPDATE queueti.results SET expires_at = now() WHERE id = $1', [ids[0]]);
    await eventually(() => resultOf(broker, ids[0]).expect(404));
    const erased = await broker.http.post(`/api/topics/${topic}/erase`).send({ key: 'k' }).expect(200);
    expect(erased.body.results).toBe(1);
    await eventually(async () => expect(await left()).toEqual([ids[2]]));
    await broker.http.delete(`/api/topics/${topic}`);
    await resultOf(broker, ids[2]).expect(404);
    await eventually(async () => expect(await left()).toEqual([]));
  });

  it('is not awaited once its message has been cancelled', async () => {
    const polling = await startBroker({ env: { QUEUETI_QUEUE_POLL_INTERVAL: '100ms' } });
    const id = await send(polling, await keepingTopic(polling), { delay_ms: 3_600_000 });
    const waits = jest.spyOn(polling.app.get(ResultWaiters), 'wait');
    const awaited = resultOf(polling, id, { wait_ms: 300_000 }).then((reply) => reply.status);
    await eventually(() => expect(waits).toHaveBeenCalled());
    await polling.http.delete(`/api/messages/${id}`).expect(204);
    expect(await awaited).toBe(404);
  });

  it('is neither written nor given on a topic that keeps none', async () => {
    const id = await send(broker, 'plain');
    await receive(broker, 'plain');
    await resultOf(broker, id).expect(422, /result_ttl_seconds/);
    await ack(id, { result: 1 }).expect(422, /result_ttl_seconds/);
    await ack(id, {}).expect(204);
    expect(await rowsIn(broker, 'results', 'plain')).toEqual([]);
    await resultOf(broker, id).expect(422, /result_ttl_seconds/);
  });

  it('refuses bad requests', async () => {
    const id = await send(broker, topic);
    await resultOf(broker, 'nonsense').expect(404);
    for (const wait_ms of ['-1', 'soon', '300001'])
      await resultOf(broker, id, { wait_ms }).expect(400, /wait_ms.*300000/);
    await broker.http.delete(`/api/messages/${id}`);
    await resultOf(broker, id, { wait_ms: 300_000 }).expect(404);
  });
});

describe('progress', () => {
  const report = (id: string, body: object) => other.http.post(`/api/messages/${id}/progress`).send(body);
  const shown = async (id: string) => (await broker.http.get(`/api/messages/${id}`)).body.groups[0].progress;

  it('is shown while the lease that reported it holds the message, on any topic', async () => {
    const id = await send(broker, 'videos');
    await report(id, { progress: 1 }).expect(404);
    const { receipt } = await receive(broker, 'videos');
    await report(id, { progress: 0 }).expect(204);
    expect(await shown(id)).toBe(0);
    await broker.grpc.call('ReportProgress', { id, receipt, progress: '{"frame":7}' });

    await broker.sql('UPDATE queueti.progress SET check_at = now()');
    await eventually(async () =>
      expect(await broker.sql('SELECT FROM queueti.progress WHERE check_at <= now()')).toEqual([]),
    );
    expect(await shown(id)).toEqual({ frame: 7 });

    await broker.grpc.call('Nack', { id, release: true });
    await receive(broker, 'videos');
    expect(await shown(id)).toBeUndefined();
    await report(id, { progress: 2, receipt }).expect(404, /lease has ended/);
    await broker.sql('UPDATE queueti.progress SET check_at = now()');
    await eventually(async () => expect(await rowsIn(broker, 'progress', 'videos')).toEqual([]));
  });

  it('refuses a missing or large value', async () => {
    const id = await send(broker, topic);
    await receive(broker, topic);
    await report(id, {}).expect(400, /progress is required/);
    await report(id, { progress: 'x'.repeat(4096) }).expect(413, /limit is 4096/);
  });
});
