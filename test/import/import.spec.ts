import { randomUUID } from 'node:crypto';
import { hash } from '@node-rs/bcrypt';
import { AUTH_ENV, ADMIN, bearer, logIn } from '../auth/accounts';
import { startQueueti } from '../cli/queueti';
import { drain, numbers, openClient, texts } from '../client/helpers';
import { createDatabase, eventually, startBroker, type TestDatabase } from '../support';
import { queueTiTables } from './queue-ti-database';
import { importArgs, runImport } from './run-import';

const SCHEMA = JSON.stringify({
  type: 'record',
  name: 'R',
  fields: [{ name: 's', type: ['null', 'string'] }],
});
const minutes = (count: number) => new Date(Date.now() + count * 60_000);

describe('an installation with everything in it', () => {
  const userId = randomUUID();
  const made: Record<string, { id: string; created_at: Date }> = {};
  let source: TestDatabase;
  let broker: Awaited<ReturnType<typeof startBroker>>;
  let client: Awaited<ReturnType<typeof openClient>>;
  let report: Awaited<ReturnType<typeof runImport>>;

  const get = async (path: string) => (await broker.http.get(path).set(ADMIN).expect(200)).body;
  const post = async (path: string, body = {}) => (await broker.http.post(path).set(ADMIN).send(body)).body;
  const attempts = async (topic: string, group?: string) =>
    (await drain(client, topic, group)).map(({ payload, retryCount }) => `${payload}/${retryCount}`);

  beforeAll(async () => {
    source = await createDatabase();
    const { insert, message } = await queueTiTables(source);
    const password_hash = (await hash('her-old-password', 4)).replace(/^\$2.\$/, '$2a$');
    await insert('users', { id: userId, username: 'shipper', password_hash });
    await insert('users', { id: randomUUID(), username: 'admin', password_hash, is_admin: true });
    await insert('user_grants', {
      id: randomUUID(),
      user_id: userId,
      action: 'write',
      topic_pattern: 'eu.*',
    });
    await insert('topic_config', {
      topic: 'orders',
      max_retries: 5,
      message_ttl_seconds: -1,
      replayable: true,
    });
    await insert('topic_schemas', { topic: 'typed', schema_json: SCHEMA, version: 7 });
    await insert('system_settings', { key: 'delete_reaper_schedule', value: '0 3 1 1 *' });
    for (const consumer_group of ['billing', 'audit'])
      await insert('consumer_groups', { topic: 'orders', consumer_group });

    await message('orders', 'archived 1', { acked_at: minutes(-30), retry_count: 2 });
    await message('orders', 'for both', {}, { billing: {}, audit: {} });
    await message('orders', 'billed', { key: 'k' }, { audit: {} });
    await message('orders', 'archived 2', { acked_at: minutes(-10), key: 'old' });
    await message('orders', 'retried', {}, { billing: { retry_count: 2, last_error: 'timeout' }, audit: {} });
    await message(
      'orders',
      'abandoned',
      {},
      { billing: { status: 'processing', visibility_timeout: minutes(-5) } },
    );
    made.failed = await message(
      'orders',
      'failed',
      {},
      { billing: { status: 'failed', retry_count: 5, last_error: 'no card' } },
    );
    await message('orders', 'leftover');
    await message('orders', 'expired', { status: 'expired', expires_at: minutes(-1) }, { billing: {} });
    await message('orders', 'newest', { metadata: 'null' }, { billing: {}, audit: {} });

    made.binary = await message('plain', Buffer.of(0, 255, 128), {
      key: 'b',
      metadata: { é: 'ü' },
      expires_at: minutes(90),
    });
    await message('plain', 'held', { status: 'processing', retry_count: 1 });
    await message('plain', 'overdue', { expires_at: minutes(-1) });
    await message('plain', 'given up', { status: 'failed', retry_count: 2, last_error: 'boom' });
    await message('plain', 'last');
    const dead = { original_topic: 'mail', last_error: 'bounced', max_retries: 0, expires_at: minutes(-1) };
    made.dead = await message('mail.dlq', 'dead', { ...dead, dlq_moved_at: minutes(-20) });

    broker = await startBroker({ env: AUTH_ENV });
    client = await openClient(broker.grpcAddress, { token: await logIn(broker, 'admin', 'secret') });
    report = await runImport(source.url, broker.database, '--batch-size', '3');
  });

  it('ends with the counts of both sides, and what needs a look', () => {
    expect(report).toMatchObject({ code: 0 });
    expect(report.counts).toEqual({
      users: [2, 1, 1],
      grants: [1, 1, 0],
      topic_configs: [1, 1, 0],
      topic_schemas: [1, 1, 0],
      consumer_groups: [2, 2, 0],
      settings: [1, 1, 0],
      messages: [13, 13, 0],
      deliveries: [10, 10, 0],
      dead_letters: [1, 1, 0],
      archived: [2, 2, 0],
    });
    expect(report.notes).toContain('orders: 1 message(s) have no delivery record');
    expect(report.notes).toContain('admin: the broker has this user already');
    expect(report.notes).toContain('message_ttl_seconds is negative');
  });

  it('keeps passwords, ids and the meaning of grants', async () => {
    const headers = bearer(await eventually(() => logIn(broker, 'shipper', 'her-old-password')));
    const publish = (topic: string) =>
      broker.http.post('/api/messages').set(headers).send({ topic, payload: 'x' });
    await eventually(() => publish('eu.orders').expect(201));
    await publish('eu').expect(403);
    expect((await get('/api/users')).items).toContainEqual(expect.objectContaining({ id: userId }));
  });

  it("keeps configs, the schedule, and schemas with queue-ti's leniency", async () => {
    expect(await get('/api/topic-configs/orders')).toEqual({
      topic: 'orders',
      max_retries: 5,
      replayable: true,
    });
    expect(await get('/api/topic-schemas/typed')).toMatchObject({ schema_json: SCHEMA, version: 7 });
    await client.producer().publish('typed', '{"s": 1}');
    await expect(client.producer().publish('typed', '{}')).rejects.toMatchObject({
      reason: 'schema_violation',
    });
    await eventually(async () => {
      expect(await get('/api/admin/delete-reaper/schedule')).toMatchObject({ schedule: '0 3 1 1 *' });
    });
  });

  it('keeps payloads, times, old ids, attempts and failures of the plain queue', async () => {
    const [listed] = (await get('/api/messages?topic=plain&key=b')).items;
    expect(listed).toMatchObject({ original_id: made.binary.id });
    expect(Math.abs(Date.parse(listed.expires_at) - minutes(90).getTime())).toBeLessThan(300_000);
    expect(await drain(client, 'plain')).toMatchObject([
      { payload: Buffer.of(0, 255, 128), key: 'b', metadata: { é: 'ü' }, createdAt: made.binary.created_at },
      { payload: Buffer.from('held'), retryCount: 1 },
      { payload: Buffer.from('last'), retryCount: 0 },
    ]);
    const { items } = await get('/api/messages?topic=plain&status=failed');
    expect(items).toMatchObject([{ payload: 'given up', retry_count: 2, last_error: 'boom' }]);
  });

  it('gives each group what it still owed, in order', async () => {
    expect((await get('/api/topics/orders/consumer-groups')).items).toEqual(['billing', 'audit']);
    expect(await attempts('orders', 'billing')).toEqual([
      'for both/0',
      'retried/2',
      'abandoned/0',
      'newest/0',
    ]);
    await client.producer().publish('orders', 'new value', { key: 'k' });
    expect(await attempts('orders', 'billing')).toEqual(['new value/0']);
    expect(await attempts('orders', 'audit')).toEqual([
      'for both/0',
      'billed/0',
      'retried/0',
      'newest/0',
      'new value/0',
    ]);
    expect((await get('/api/messages?topic=orders&status=expired')).items).toMatchObject([
      { payload: 'expired' },
    ]);
  });

  it('keeps failures, to be requeued by their old ids', async () => {
    const { items } = await get('/api/messages?topic=orders&status=failed');
    expect(items).toMatchObject([{ payload: 'leftover' }, { payload: 'failed', last_error: 'no card' }]);
    await broker.http.post(`/api/messages/${made.failed.id}/requeue`).set(ADMIN).expect(204);
    expect(await attempts('orders', 'audit')).toEqual([]);
    expect(await attempts('orders', 'billing')).toEqual(['failed/0']);

    const letters = await get('/api/dead-letters?topic=mail');
    expect(letters.items).toMatchObject([{ original_id: made.dead.id, error: 'bounced', topic: 'mail' }]);
    await broker.http.post(`/api/messages/${made.dead.id}/requeue`).set(ADMIN).expect(204);
    expect(await attempts('mail')).toEqual(['dead/0']);
  });

  it('replays the archive by the old ack times', async () => {
    const { items } = await get('/api/topics/orders/message-log');
    expect(items.slice(-2)).toMatchObject([{ key: 'old' }, { payload: btoa('archived 1'), retry_count: 2 }]);
    await post('/api/topics/orders/replay', { from_time: minutes(-15).toISOString() });
    const replayed = texts(await drain(client, 'orders', 'audit'));
    expect(replayed).toContain('archived 2');
    expect(replayed).not.toContain('archived 1');
  });

  it('brings nothing back when it is run again', async () => {
    await broker.http.delete(`/api/users/${userId}`).set(ADMIN).expect(204);
    expect(await runImport(source.url, broker.database)).toMatchObject({ code: 0, counts: report.counts });
    expect(await drain(client, 'plain')).toEqual([]);
    expect((await get('/api/users')).items).toHaveLength(1);
  });

  it('fails when the source has changed behind the last run', async () => {
    await source.sql(`INSERT INTO messages (topic, payload, created_at) VALUES ('plain', 'x', '2020-01-01')`);
    const again = await runImport(source.url, broker.database);
    expect(again).toMatchObject({ code: 1, stderr: expect.stringContaining('the counts differ') });
  });
});

it('goes on after being killed, in a shared database and as a user who can only read', async () => {
  const shared = await createDatabase();
  const { insert } = await queueTiTables(shared);
  for (const consumer_group of ['all', 'odd'])
    await insert('consumer_groups', { topic: 'bulk', consumer_group });
  // Ten to a time, so that batches end between messages that only their ids order.
  await shared.sql(`
    INSERT INTO messages (id, topic, payload, created_at)
    SELECT lpad(n::text, 32, '0')::uuid, 'bulk', n::text::bytea, now() - interval '1 day' + n / 10 * interval '1 microsecond'
    FROM generate_series(2999, 0, -1) n;
    INSERT INTO message_deliveries (message_id, consumer_group, retry_count)
    SELECT id, consumer_group, CASE consumer_group WHEN 'odd' THEN n % 3 ELSE 0 END
    FROM messages, consumer_groups, CAST(encode(payload, 'escape') AS int) n WHERE consumer_group = 'all' OR n % 2 = 1`);
  const readOnly = Object.assign(new URL(shared.url), {
    username: `${shared.name}_reader`,
    password: 'reader',
  });
  await shared.sql(`
    CREATE ROLE ${readOnly.username} LOGIN PASSWORD 'reader';
    GRANT SELECT ON ALL TABLES IN SCHEMA public TO ${readOnly.username};
    ALTER ROLE ${readOnly.username} SET search_path = queueti, public`);

  const dry = await runImport(readOnly.href, shared, '--dry-run');
  expect(dry.counts).toMatchObject({ messages: [3000], deliveries: [4500] });
  expect(await shared.sql(`SELECT FROM pg_namespace WHERE nspname = 'queueti'`)).toEqual([]);

  // The import is held in the middle of a batch, with its position and some rows written and uncommitted.
  const broker = await startBroker({ database: shared });
  const blocker = await shared.connect();
  await blocker.query(`
    SELECT pg_advisory_lock(7);
    CREATE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock(7); RETURN NEW; END';
    CREATE TRIGGER hold AFTER INSERT ON queueti.packs FOR EACH ROW WHEN (1400 BETWEEN NEW.first_offset AND NEW.last_offset) EXECUTE FUNCTION hold()`);
  const running = startQueueti(importArgs(readOnly.href, '--batch-size', '333'), {
    env: { QUEUETI_DB_URL: shared.url },
  });
  const waiting = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'
    AND query LIKE '%queueti.append%'`;
  await eventually(async () => expect(await shared.sql(waiting)).toHaveLength(1), { timeoutMs: 90_000 });
  running.child.kill('SIGKILL');
  await running.ended;
  await blocker.query('SELECT pg_advisory_unlock(7)');
  expect(
    await shared.sql('SELECT count(*) FROM queueti.packs, generate_series(first_offset, last_offset)'),
  ).toEqual([{ count: 1332 }]);

  const resumed = await runImport(readOnly.href, shared);
  await shared.sql(`DROP OWNED BY ${readOnly.username}; DROP ROLE ${readOnly.username}`);
  expect(resumed).toMatchObject({
    code: 0,
    counts: { messages: [3000, 3000, 0], deliveries: [4500, 4500, 0] },
  });
  const client = await openClient(broker.grpcAddress);
  expect(texts(await drain(client, 'bulk', 'all'))).toEqual(numbers(3000));
  const odd = (await drain(client, 'bulk', 'odd')).map(
    ({ payload, retryCount }) => `${payload}/${retryCount}`,
  );
  expect(odd).toEqual(numbers(3000).flatMap((n) => (+n % 2 ? [`${n}/${+n % 3}`] : [])));
}, 240_000);

it("refuses a source that is not queue-ti's, or is of another version", async () => {
  const database = await createDatabase();
  const refusal = (text: string) => ({ code: 1, stderr: expect.stringContaining(text) });
  expect(await runImport(database.url, database)).toMatchObject(refusal("lacks queue-ti's tables"));
  await queueTiTables(database);
  await database.sql('UPDATE schema_migrations SET version = 9');
  expect(await runImport(database.url, database)).toMatchObject(refusal('upgrade queue-ti first'));
});
