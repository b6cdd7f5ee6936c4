import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { eventually, onCleanup, startBroker, type TestBroker } from '../support';
import { HOUR, newTopic, payloads, stagingApi } from './helpers';

let broker: TestBroker;
const env = {
  QUEUETI_QUEUE_PROMOTE_INTERVAL: '20ms',
  QUEUETI_LIMITS_PAYLOAD_BYTES: '1000',
  QUEUETI_ENCRYPTION_KEY: 'ab'.repeat(32),
};
const { publish, cancel, take, receive, advance, promoted } = stagingApi(() => broker);
const send = async (topic: string, rest: string) =>
  (await broker.sql(`SELECT queueti.publish($1, ${rest}) AS id`, [topic]))[0].id as string;

async function connect(statement = 'BEGIN') {
  const client = new pg.Client(broker.database.url);
  await client.connect();
  onCleanup(() => client.end());
  await client.query(statement);
  return client;
}

beforeAll(async () => {
  broker = await startBroker({ env });
});

it('takes text, json and bytes, creates the topic, and gives an id that follows the message', async () => {
  const topic = newTopic();
  const id = await send(
    topic,
    `'{"é":  1}', partition => 'p', key => 'k', metadata => '{"a": "b"}', transaction_id => 't'`,
  );
  await send(topic, `'{"n":2}'::jsonb, 'p'`);
  await send(topic, `'\\x615c78'::bytea, 'p'`);
  await send(topic, `'again', 'p', transaction_id => 't'`);
  await promoted();
  expect((await broker.http.get(`/api/messages/${id}`).expect(200)).body).toMatchObject({
    status: 'pending',
    original_id: id,
  });
  const received = await take(topic);
  expect(payloads(received)).toEqual(['{"é":  1}', '{"n": 2}', 'a\\x']);
  expect(received[0]).toMatchObject({
    originalId: id,
    partition: 'p',
    key: 'k',
    metadata: { a: 'b' },
    transactionId: 't',
  });
});

it('delivers what is committed, in order, while other transactions stay open or roll back', async () => {
  const topic = newTopic();
  const [slow, undone] = [await connect(), await connect()];
  await slow.query(`SELECT queueti.publish($1, 'slow', key => 'k', transaction_id => 's')`, [topic]);
  await undone.query(`SELECT queueti.publish($1, 'undone', key => 'k', transaction_id => 's')`, [topic]);
  await broker.sql(`SELECT queueti.publish($1, n::text) FROM generate_series(1, 2400) n`, [topic]);
  await publish(topic, 'other', { partition: 'p', delayMs: HOUR });
  await send(topic, `'2401'`);
  expect(payloads(await receive(topic, 2401))).toEqual(
    Array.from({ length: 2401 }, (_, index) => `${index + 1}`),
  );
  await undone.query('ROLLBACK');
  await slow.query('COMMIT');
  await promoted();
  expect(payloads(await take(topic))).toEqual(['slow']);
});

it.each(['REPEATABLE READ', 'SERIALIZABLE'])(
  'lets two %s transactions cross without a conflict',
  async (level) => {
    const [a, b] = [newTopic(), newTopic()];
    await broker.http.put(`/api/topic-configs/${a}`).send({ max_depth: 100 }).expect(200);
    const clients = [
      await connect(`BEGIN ISOLATION LEVEL ${level}`),
      await connect(`BEGIN ISOLATION LEVEL ${level}`),
    ];
    for (const [index, topic] of [a, b, b, a].entries()) {
      await clients[index % 2].query(`SELECT queueti.publish($1, 'x', transaction_id => $2)`, [
        topic,
        `${index}`,
      ]);
      await publish(a, 'between', { delayMs: HOUR });
    }
    for (const client of clients) expect((await client.query('COMMIT')).command).toBe('COMMIT');
    await receive(a, 2);
    await receive(b, 2);
  },
);

it('works from a trigger, and while no broker runs', async () => {
  const { database } = broker;
  await broker.stop();
  await database.sql(`
    CREATE TABLE public.orders (id integer);
    CREATE FUNCTION public.announce() RETURNS trigger LANGUAGE plpgsql AS
      $$ BEGIN PERFORM queueti.publish(topic => 'placed', payload => to_jsonb(NEW)); RETURN NEW; END $$;
    CREATE TRIGGER announce AFTER INSERT ON public.orders FOR EACH ROW EXECUTE FUNCTION public.announce();
    INSERT INTO public.orders VALUES (1), (2)`);
  broker = await startBroker({ database, env });
  expect(payloads(await receive('placed', 2))).toEqual(['{"id": 1}', '{"id": 2}']);
});

it('waits for deliver_at, debounces, and can be cancelled', async () => {
  const topic = newTopic();
  const later = `deliver_at => now() + interval '1 hour'`;
  await send(topic, `'old', key => 'k', ${later}`);
  const id = await send(topic, `'new', key => 'k', ${later}`);
  await cancel(await send(topic, `'cancelled', ${later}`));
  await promoted();
  expect(await take(topic)).toEqual([]);
  expect((await broker.http.get(`/api/messages/${id}`).expect(200)).body).toMatchObject({
    status: 'scheduled',
    payload: 'new',
  });
  await advance(topic, HOUR);
  await promoted();
  expect(await take(topic)).toMatchObject([{ payload: 'new', originalId: id }]);
});

it("dead-letters a payload that fails the topic's schema, and delivers its neighbours", async () => {
  const topic = newTopic();
  const schema = {
    $schema: 'https://json-schema.org/draft/2020-12/schema',
    type: 'object',
    required: ['id'],
  };
  await broker.http
    .put(`/api/topic-schemas/${topic}`)
    .send({ schema_json: JSON.stringify(schema) })
    .expect(200);
  const rows = await broker.sql(`SELECT queueti.publish($1, unnest($2::text[])) AS id`, [
    topic,
    ['{"id":1}', '{}', '{"id":3}'],
  ]);
  expect(payloads(await receive(topic, 2))).toEqual(['{"id":1}', '{"id":3}']);
  expect((await broker.http.get(`/api/messages/${rows[1].id}`).expect(200)).body).toMatchObject({
    topic: `${topic}.dlq`,
    original_topic: topic,
    last_error: expect.stringMatching(/does not match topic schema.*id/),
  });
  await broker.http.post(`/api/messages/${rows[1].id}/requeue`).expect(204);
  expect(payloads(await receive(topic, 1))).toEqual(['{}']);
});

it.each([
  [`'', 'x'`, 'topic is required'],
  [`'a.dlq', 'x'`, 'reserved for dead letters'],
  [`repeat('t', 256), 'x'`, 'topic is longer than 255'],
  [`'a', 'x', repeat('😀', 128)`, 'partition is longer than 255'],
  [`'a', NULL`, 'payload is required'],
  [`'a', 7`, 'not integer'],
  [`'a', repeat('x', 1001)`, 'payload is 1001 bytes; the limit is 1000'],
  [`'a', 'x', metadata => '{"a": ["b"]}'`, 'object of strings'],
  [`'a', 'x', metadata => '"a"'`, 'object of strings'],
  [`'a', 'x', metadata => jsonb_build_object('a', repeat('x', 70000))`, 'metadata is larger'],
  [`'a', 'x', deliver_at => 'infinity'`, 'ten years'],
])('refuses publish(%s)', async (call, reason) => {
  await expect(broker.sql(`SELECT queueti.publish(${call})`)).rejects.toThrow(reason);
});

it('refuses an encrypted topic and a full one', async () => {
  const [queue, full] = [newTopic(), newTopic()];
  await broker.queen
    .post('/api/v1/configure')
    .send({ queue, options: { encryptionEnabled: true } })
    .expect(200);
  await expect(send(queue, `'x'`)).rejects.toThrow('is encrypted');
  await broker.http.put(`/api/topic-configs/${full}`).send({ max_depth: 1 }).expect(200);
  await send(full, `'x'`);
  await promoted();
  await expect(send(full, `'x'`)).rejects.toThrow('its limit is 1 messages');
});

it('takes one grant, which opens nothing else', async () => {
  const [topic, role] = [newTopic(), `app_${randomUUID().slice(0, 8)}`];
  const client = await connect(`BEGIN; CREATE ROLE ${role}; SET ROLE ${role}; SAVEPOINT start`);
  await expect(client.query(`SELECT queueti.publish($1, 'x')`, [topic])).rejects.toThrow(
    'permission denied for function',
  );
  await client.query(
    `ROLLBACK TO start; RESET ROLE; GRANT EXECUTE ON FUNCTION queueti.publish TO ${role}; SET ROLE ${role}`,
  );
  await client.query(`SELECT queueti.publish($1, 'x')`, [topic]);
  const { rows } = await client.query(`
    SELECT relname AS name FROM pg_class WHERE relnamespace = 'queueti'::regnamespace AND relkind IN ('r', 'v', 'S')
      AND has_table_privilege(oid, 'SELECT, INSERT, UPDATE, DELETE, TRUNCATE')
    UNION ALL SELECT proname FROM pg_proc WHERE pronamespace = 'queueti'::regnamespace AND prosecdef`);
  expect(rows).toEqual([{ name: 'publish' }]);
  await client.query(`RESET ROLE; DROP OWNED BY ${role}; DROP ROLE ${role}; COMMIT`);
  await eventually(async () => expect(await take(topic)).toHaveLength(1));
});
