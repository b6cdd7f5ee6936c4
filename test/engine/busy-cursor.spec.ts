import { Claimer } from '../../src/queue/claim/claimer';
import { fill, newTopic, numberOf, take } from '../queue-ti/helpers';
import { startBroker } from '../support';

it('leaves a cursor ready after full claims, puts it to sleep at the next look, and wakes it again', async () => {
  // No poll makes up for a lost wake-up.
  const broker = await startBroker({ env: { QUEUETI_QUEUE_POLL_INTERVAL: '1h' } });
  const topic = newTopic();
  const isReady = async () =>
    (await broker.sql('SELECT ready_at <= now() AS ready FROM queueti.cursors'))[0].ready;
  await fill(broker, topic, 1);
  await take(broker, topic);
  await fill(broker, topic, 4);

  // Only calls in one turn of the event loop are sure to share a statement.
  const request = { topic, group: '', count: 2, bytesMax: 1e6, exclusive: false, lapseCosts: true };
  const claims = await Promise.all([1, 2].map(() => broker.app.get(Claimer).claim(request)));
  expect(claims.map(({ deliveries }) => deliveries.length)).toEqual([2, 2]);
  expect(await isReady()).toBe(true);

  const waiting = take(broker, topic, { waitMs: 20_000 });
  expect(await take(broker, topic)).toEqual([]);
  expect(await isReady()).toBe(false);
  await fill(broker, topic, 1);
  expect((await waiting).map(numberOf)).toEqual([0]);
});
