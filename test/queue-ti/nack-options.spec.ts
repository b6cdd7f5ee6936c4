import { status } from '@grpc/grpc-js';
import { bringForward } from '../engine/drive-time';
import { operationsApi } from '../operations/operations-api';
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

async function hoursToWait() {
  const sql = `SELECT round(date_part('epoch', max(due_at) - now()) / 3600) AS hours FROM queueti.leases
    WHERE topic_id = (SELECT id FROM queueti.topics WHERE name = $1) AND state = 'waiting'`;
  return Math.abs((await broker.sql(sql, [topic]))[0].hours);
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
