import { statusesOf } from '../auth/accounts';
import { startBroker, type TestBroker } from '../support';

let broker: TestBroker;
const create = (body: object) => broker.http.post('/api/topics').send(body);
const publish = (topic: string) =>
  broker.http.post('/api/messages').send({ topic, payload: '1' }).expect(201);

beforeAll(async () => {
  broker = await startBroker();
});

it('creates a topic once, and leaves one that exists as it is', async () => {
  expect(await statusesOf(5, () => create({ topic: 'raced', max_retries: 7 }))).toEqual({ 201: 1, 409: 4 });
  await broker.http
    .get('/api/topic-configs/raced')
    .expect(200, { topic: 'raced', max_retries: 7, replayable: false });

  await publish('published');
  await create({ topic: 'published', max_retries: 7 }).expect(409, /already exists/);
  await broker.http.get('/api/topic-configs/published').expect(404);
});

it('takes a group that waits for a topic as no topic yet', async () => {
  await broker.http.post('/api/messages/dequeue').send({ topic: 'awaited', consumer_group: 'g' }).expect(200);
  await broker.http.delete('/api/topics/awaited').expect(404);
  await create({ topic: 'awaited' }).expect(201);
});

it.each(['', ' ', 'orders ', '\torders', 'orders.dlq'])('refuses to create %j', async (topic) => {
  await create({ topic }).expect(400);
});

it('deletes a topic with its messages and dead letters', async () => {
  await create({ topic: 'doomed', max_retries: 1 }).expect(201);
  const { id } = (await publish('doomed')).body;
  await broker.http.post('/api/messages/dequeue').send({ topic: 'doomed' }).expect(200);
  await broker.http.post(`/api/messages/${id}/nack`).expect(204);
  await publish('doomed');

  await broker.http.delete('/api/topics/doomed').expect(204);
  await broker.http.delete('/api/topics/doomed').expect(404);
  await create({ topic: 'doomed' }).expect(201);
  expect((await broker.http.get('/api/messages?topic=doomed')).body.total).toBe(0);
  expect((await broker.http.get('/api/dead-letters?topic=doomed')).body.total).toBe(0);
});
