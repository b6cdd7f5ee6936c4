import { type BrokerHandle, eventually, lockWaits } from '../support';
import { claim, publish } from './traffic';

export const SHORT_TIMEOUT = { QUEUETI_DB_QUERY_TIMEOUT: '2s', QUEUETI_QUEUE_REAP_INTERVAL: '1h' };

/** Times out a hot call, a hand-written statement and one of TypeORM's. None may stay behind, or commit later. */
export async function expectTimeoutsToCancel({ grpc, http, database }: BrokerHandle) {
  await eventually(() => publish(grpc, 'orders', 'before'));
  const obstacle = await database.connect();
  await obstacle.query('BEGIN; LOCK queueti.packs, queueti.consumer_groups, queueti.users IN SHARE MODE');
  await Promise.all([
    http.post('/api/messages').send({ topic: 'orders', payload: 'late' }).expect(503),
    http.post('/api/topics/orders/consumer-groups').send({ consumer_group: 'late' }).expect(503),
    http.post('/api/users').send({ username: 'late', password: 'long-enough-password' }).expect(503),
  ]);
  await lockWaits(database, 0);
  await obstacle.query('COMMIT');

  const late = `SELECT FROM queueti.consumer_groups WHERE name = 'late'
                UNION ALL SELECT FROM queueti.users WHERE username = 'late'`;
  expect(await database.sql(late)).toEqual([]);
  const messages = await eventually(() => claim(grpc, 'orders'));
  expect(messages.map(({ payload }) => String(payload))).toEqual(['before']);
}
