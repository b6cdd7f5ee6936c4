import { execFileSync } from 'node:child_process';
import { ADMIN, AUTH_ENV, createUser } from '../auth/accounts';
import { eventually, ROOT, startBroker, type TestBroker } from '../support';
import { newTopic } from './helpers';

let broker: TestBroker;
const env = { ...AUTH_ENV, QUEUETI_LIMITS_SCHEDULES: '2', QUEUETI_ENCRYPTION_KEY: 'ab'.repeat(32) };
const call = (method: 'get' | 'put' | 'post' | 'delete', path: string, headers = ADMIN) =>
  broker.http[method](path).set(headers);
const put = (topic: string, more: object = {}, headers = ADMIN) =>
  call('put', `/api/schedules/${topic}`, headers).send({ topic, cron: '@yearly', payload: 'tick', ...more });
const get = async (name: string) => (await call('get', `/api/schedules/${name}`).expect(200)).body;
const runsOf = async (topic: string): Promise<any[]> =>
  (await call('get', `/api/messages?topic=${topic}`).expect(200)).body.items.reverse();
const fallDue = (name: string, at: string) =>
  broker.sql('UPDATE queueti.schedules SET next_run_at = $2, attempt_at = $2 WHERE name = $1', [name, at]);

beforeAll(async () => {
  broker = await startBroker({ env });
});
afterEach(() => broker.sql('DELETE FROM queueti.schedules'));

it('publishes each due time once, with two brokers, and says which time it is for', async () => {
  const topic = newTopic();
  const second = await startBroker({ database: broker.database, env });
  await put(topic, { cron: '* * * * * *', metadata: { a: 'b' }, partition: 'p' }).expect(200);
  await eventually(async () => expect((await runsOf(topic)).length).toBeGreaterThanOrEqual(3));
  await call('delete', `/api/schedules/${topic}`).expect(204);
  await second.stop();
  const runs = await runsOf(topic);
  expect(runs[0]).toMatchObject({
    payload: 'tick',
    partition: 'p',
    producer: 'admin',
    metadata: { a: 'b', schedule: topic },
  });
  const times = runs.map(({ metadata }) => Date.parse(metadata.scheduled_for));
  expect(times).toEqual(times.map((_, index) => times[0] + 1000 * index));
  runs.forEach((run, index) => expect(Date.parse(run.created_at)).toBeGreaterThanOrEqual(times[index]));
  await call('get', `/api/schedules/${topic}`).expect(404);
});

it('fires once for all the runs that were missed', async () => {
  const topic = newTopic();
  const { next_run_at } = (await put(topic, { timezone: 'Asia/Tokyo' }).expect(200)).body;
  expect(next_run_at).toMatch(/-12-31T15:00:00Z$/);
  await fallDue(topic, '2019-12-31T15:00:00Z');
  await eventually(async () =>
    expect(await get(topic)).toMatchObject({ next_run_at, last_run_at: '2019-12-31T15:00:00Z' }),
  );
  expect(await runsOf(topic)).toMatchObject([{ metadata: { scheduled_for: '2019-12-31T15:00:00.000Z' } }]);
});

it("changes nothing when it is put again, keeps an operator's pause, and runs by hand", async () => {
  const topic = newTopic();
  await call('post', '/api/v1/configure')
    .send({ queue: topic, options: { encryptionEnabled: true } })
    .expect(200);
  const definition = { metadata: { z: '1', a: '2' } };
  await put(topic, { ...definition, paused: true }).expect(200);
  const before = await broker.sql('SELECT * FROM queueti.schedules');
  expect(before[0].payload.includes('tick')).toBe(false);
  expect((await put(topic, definition).expect(200)).body).toMatchObject({ paused: true, payload: 'tick' });
  expect(await broker.sql('SELECT * FROM queueti.schedules')).toEqual(before);

  const { id } = (await call('post', `/api/schedules/${topic}/run`).expect(201)).body;
  expect(await runsOf(topic)).toMatchObject([{ id, payload: 'tick' }]);
  await put(topic, { paused: false }).expect(200);
  expect((await call('get', '/api/schedules').expect(200)).body.items).toMatchObject([
    { name: topic, paused: false, next_run_at: expect.any(String), last_run_at: expect.any(String) },
  ]);
  await call('delete', `/api/topics/${topic}`).expect(204);
  await call('get', `/api/schedules/${topic}`).expect(404);
});

it('stops when its owner loses the grant, until somebody else takes it over', async () => {
  const topic = newTopic();
  const owner = await createUser(broker, `write ${topic}`);
  const stranger = await createUser(broker, 'write elsewhere');
  await put(topic, {}, owner.headers).expect(200);
  await put(topic, { topic: 'elsewhere' }, stranger.headers).expect(403);
  await call('delete', `/api/users/${owner.id}/grants/${owner.grantIds[0]}`).expect(204);
  await fallDue(topic, '2020-01-01T00:00:00Z');
  await eventually(async () => expect((await get(topic)).last_error).toMatch(/no write grant/));
  expect(await runsOf(topic)).toEqual([]);
  await put(topic).expect(200);
  await eventually(async () => expect(await runsOf(topic)).toMatchObject([{ producer: 'admin' }]));
  expect((await get(topic)).last_error).toBeUndefined();
});

it.each([
  [{ cron: '* * *' }, /five fields/],
  [{ cron: '0 0 30 2 *' }, /cron must be/],
  [{ cron: 'CRON_TZ=UTC @daily' }, /time zone/],
  [{ timezone: 'Mars/Olympus' }, /timezone must be/],
  [{ payload: '' }, /required/],
  [{ topic: 'a.dlq' }, /reserved/],
  [{ metadata: { scheduled_for: 'x' } }, /each run sets/],
])('refuses %j', (more, reason) => put('refused', more).expect(400, reason));

it('refuses one schedule too many, and still changes the others', async () => {
  for (const name of ['a', 'b']) await put(name).expect(200);
  await put('c').expect(422, /limits.schedules/);
  await put('a', { cron: '@every 1h' }).expect(200);
});

// The date library reads a repeated hour by the offset at its first use, so each season needs a process.
it.each(['2027-01-15', '2027-07-15'])('goes through clock changes in a broker started on %s', (today) => {
  const script = `
    Date.now = () => Date.parse('${today}');
    const { parseSchedule } = require('./dist/config/schedule');
    for (let [cron, time] of [['*/30 * * * *', '11-07T05:10'], ['30 1 * * *', '11-07T04:00'], ['30 2 * * *', '03-14T05:00']]) {
      const schedule = parseSchedule(cron, { zone: 'America/New_York' });
      time = new Date('2027-' + time + 'Z');
      console.log([1, 2, 3, 4].map(() => (time = schedule.nextAfter(time)).toISOString().slice(8, 16)).join(' '));
    }`;
  expect(
    execFileSync(process.execPath, ['-e', script], { cwd: ROOT, encoding: 'utf8' }).trim().split('\n'),
  ).toEqual([
    '07T05:30 07T06:00 07T06:30 07T07:00',
    '07T05:30 08T06:30 09T06:30 10T06:30',
    '14T07:00 15T06:30 16T06:30 17T06:30',
  ]);
});
