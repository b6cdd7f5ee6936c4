import { status } from '@grpc/grpc-js';
import { bringForward } from '../engine/drive-time';
import { operationsApi } from '../operations/operations-api';
import { queenApi } from '../queen/queen-api';
import { startBroker, type TestBroker } from '../support';
import { configure, fill, newTopic, numberOf, take } from './helpers';

const HOUR_MS = 3_600_000;

let broker: TestBroker;
let topic: string;
const api = operationsApi(() => broker);

beforeAll(async () => {
  broker = await startBroker();
});
beforeEach(() => {
  topic = newTopic();
});

const snakeCase = (fields: object) =>
  Object.fromEntries(
    Object.entries(fields).map(([key, value]) => [key.replace(/[A-Z]/g, '_$&').toLowerCase(), value]),
  );

/** Each says whether the nack was taken, or refused as invalid. */
const DOORS: Record<string, (id: string, fields: object) => Promise<boolean>> = {
  Nack: (id, fields) =>
    broker.grpc.call('Nack', { id, ...fields }).then(
      () => true,
      (error) => (error.code === status.INVALID_ARGUMENT ? false : Promise.reject(error)),
    ),
  BatchNack: (id, fields) =>
    broker.grpc.call('BatchNack', { messages: [{ id, ...fields }] }).then(
      ({ failures }) => failures.length === 0,
      (error) => (error.code === status.INVALID_ARGUMENT ? false : Promise.reject(error)),
    ),
  async REST(id, fields) {
    const response = await broker.http.post(`/api/messages/${id}/nack`).send(snakeCase(fields));
    expect([204, 400]).toContain(response.status);
    return response.status === 204;
  },
};

async function hoursToWait(on = broker) {
  const sql = `SELECT round(date_part('epoch', max(due_at) - now()) / 3600) AS hours FROM queueti.leases
    WHERE topic_id = (SELECT id FROM queueti.topics WHERE name = $1) AND state = 'waiting'`;
  return Math.abs((await on.sql(sql, [topic]))[0].hours);
}

describe.each(Object.entries(DOORS))('%s', (_, nack) => {
  async function nackFirst(fields: object, partition?: string) {
    await fill(broker, topic, 2, () => ({ partition }));
    const [{ id }] = await take(broker, topic, { count: 1 });
    return { id, taken: await nack(id, { error: 'boom', ...fields }) };
  }

  it.each([
    [{ retryAfterMs: 2 * HOUR_MS }, {}, 2],
    [{ retryAfterMs: 2 * HOUR_MS }, { retry_delay_ms: 5 * HOUR_MS }, 2],
    [{ retryAfterMs: 0 }, { retry_delay_ms: 5 * HOUR_MS }, 0],
    [{ defaultRetryAfterMs: 3 * HOUR_MS }, {}, 3],
    [{ defaultRetryAfterMs: 3 * HOUR_MS }, { retry_delay_ms: 5 * HOUR_MS }, 5],
    [{ defaultRetryAfterMs: 3 * HOUR_MS }, { retry_delay_ms: 0 }, 0],
    [{ defaultRetryAfterMs: 3 * HOUR_MS, retryAfterMs: HOUR_MS }, {}, 1],
  ])('with %j, on a topic with %j, retries after %d hours', async (fields, config, hours) => {
    await configure(broker, topic, config);
    expect(await nackFirst(fields)).toMatchObject({ taken: true });
    expect(await hoursToWait()).toBe(hours);
    expect((await take(broker, topic)).map(numberOf)).toEqual(hours > 0 ? [1] : [0, 1]);
  });

  it('holds an ordered partition back for the delay, which a release makes free', async () => {
    await nackFirst({ retryAfterMs: HOUR_MS, release: true }, 'p');
    expect(await take(broker, topic)).toEqual([]);
    await bringForward(broker, topic, { retries: true });
    const again = await take(broker, topic);
    expect([again.map(numberOf), again[0].retryCount]).toEqual([[0, 1], 0]);
  });

  it('with dead_letter gives up at once, and frees the partition', async () => {
    const { id } = await nackFirst({ deadLetter: true }, 'p');
    expect(await api.list(`${topic}.dlq`)).toMatchObject([{ original_id: id, last_error: 'boom' }]);
    expect((await take(broker, topic)).map(numberOf)).toEqual([1]);
  });

  it.each([{ release: true }, { retryAfterMs: 0 }])('refuses dead_letter with %j', async (fields) => {
    const { id, taken } = await nackFirst({ deadLetter: true, ...fields });
    expect(taken).toBe(false);
    await api.ack([{ id }]);
  });
});

describe.each([0, 5])("on a topic that Queen's API made, where the broker's delay is %d hours", (brokers) => {
  let own: TestBroker;
  const queen = queenApi(() => own);
  const queenConfigure = (options: object) => queen.post('/configure', { queue: topic, options }).expect(200);
  const withDefault = { defaultRetryAfterMs: 3 * HOUR_MS };

  beforeAll(async () => {
    own = await startBroker({ env: { QUEUETI_QUEUE_RETRY_DELAY: `${brokers}h` } });
  });

  async function hoursAfterNack(fields: object) {
    await queen.push(topic, [1]);
    const [{ id }] = await take(own, topic);
    await own.grpc.call('Nack', { id, ...fields });
    return hoursToWait(own);
  }

  it.each([[[]], [[{}]], [[{ retryDelay: 0 }, {}]]])(
    'no delay is set after configuring %j',
    async (calls) => {
      for (const options of calls) await queenConfigure(options);
      expect(await hoursAfterNack(withDefault)).toBe(brokers || 3);
    },
  );

  it.each(['Queen', 'REST'])('a 0 that was named through %s beats the default', async (door) => {
    await queenConfigure(door === 'Queen' ? { retryDelay: 0 } : {});
    if (door === 'REST') await configure(own, topic, { retry_delay_ms: 0 });
    expect(await hoursAfterNack(withDefault)).toBe(0);
  });

  it('a nack without a default retries at once', async () => {
    expect(await hoursAfterNack({})).toBe(0);
  });

  it("a failure through Queen's routes retries at once", async () => {
    await queen.push(topic, [1]);
    await queen.ackAll(await queen.pop(topic), 'failed');
    expect(await queen.pop(topic)).toHaveLength(1);
  });
});
