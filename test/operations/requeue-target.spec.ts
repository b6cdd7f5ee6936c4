import { queenApi } from '../queen/queen-api';
import { configure, fill, newTopic, numbersOf, register, take } from '../queue-ti/helpers';
import { startBroker, type TestBroker } from '../support';
import { operationsApi } from './operations-api';

let broker: TestBroker;
let topic: string;
const api = operationsApi(() => broker);
const takeAs = (consumerGroup: string) => take(broker, topic, { consumerGroup });
const post = (path: string, body?: object) => broker.http.post(`/api${path}`).send(body);
const letters = async () => (await api.get('/dead-letters', { topic })).items as any[];

beforeAll(async () => {
  broker = await startBroker();
});

/** Two messages, which `works` has acked and which `stays` and `gone` have failed. */
beforeEach(async () => {
  await configure(broker, (topic = newTopic()), { max_retries: 1 });
  for (const group of ['works', 'stays', 'gone']) await register(broker, topic, group);
  await fill(broker, topic, 2);
  await api.ack(await takeAs('works'), 'works');
  for (const group of ['stays', 'gone']) await api.nack(await takeAs(group), 'boom', group);
  await broker.http.delete(`/api/topics/${topic}/consumer-groups/gone`).expect(204);
});

it('refuses a requeue for a removed group through every route, and moves nothing', async () => {
  const [letter] = await letters();
  const advice = /"gone".*to_group/;
  expect((await post('/dead-letters/requeue', { topic }).expect(422)).body.error).toMatch(advice);
  expect((await post(`/messages/${letter.id}/requeue`).expect(422)).body.error).toMatch(advice);
  const retry = queenApi(() => broker).post(
    `/messages/${letter.partition_id}/${letter.transaction_id}/retry`,
  );
  expect((await retry.expect(400)).body.error).toMatch(advice);
  await post('/dead-letters/requeue', { topic, to_group: 'typo' }).expect(422, /typo/);
  expect([(await letters()).length, await takeAs('works'), await takeAs('stays')]).toEqual([4, [], []]);
  await post('/dead-letters/requeue', { topic, group: 'stays' }).expect(200, { requeued: 2 });
});

it('gives them to the group that the caller names, and to no other', async () => {
  await register(broker, topic, 'heir');
  await post(`/messages/${(await letters())[0].id}/requeue`, { to_group: 'heir' }).expect(204);
  await post('/dead-letters/requeue', { topic, group: 'gone', to_group: 'heir' }).expect(200, {
    requeued: 1,
  });
  expect([numbersOf(await takeAs('heir')), await takeAs('works'), await takeAs('stays')]).toEqual([
    [0, 1],
    [],
    [],
  ]);
});

it('deletes nothing for a filter that is empty, as from an unset variable', async () => {
  for (const key of ['group', 'key', 'partition', 'from', 'to']) {
    await post('/dead-letters/discard', { topic, [key]: '' }).expect(400, new RegExp(`${key} is empty`));
  }
  await queenApi(() => broker)
    .remove(`/queues/${topic}.dlq/clear?partition=`)
    .expect(400);
  expect(await letters()).toHaveLength(4);
});
