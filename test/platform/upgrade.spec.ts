import { take } from '../queue-ti/helpers';
import { eventually, startBroker } from '../support';
import { databaseBefore } from './database-before';

it('keeps the messages and leases of a database from before folded leases', async () => {
  const database = await databaseBefore('0008');
  const receipt = '5b1f0c1e-8a55-4d0b-9c57-0d6f3a1f2b7c';
  await database.sql(`
    INSERT INTO queueti.topics (name) VALUES ('orders');
    INSERT INTO queueti.partitions (topic_id, name, head) VALUES (1, 'p', 2);
    INSERT INTO queueti.ledgers (topic_id, partition_id) VALUES (1, 1);
    INSERT INTO queueti.packs (topic_id, partition_id, first_offset, last_offset, created_at, largest, payloads)
    VALUES (1, 1, 1, 1, now(), 4, 'held'), (1, 1, 2, 2, now(), 4, 'next');
    INSERT INTO queueti.consumer_groups (topic_id, name, start_mode) VALUES (1, 'billing', 'incomplete');
    INSERT INTO queueti.cursors (topic_id, group_id, partition_id, next_offset, ready_at, blocked_until)
    VALUES (1, 1, 1, 2, now() + '1 hour', now() + '1 hour');
    INSERT INTO queueti.leases (topic_id, group_id, partition_id, last_offset, id, due_at, state, exclusive, open)
    VALUES (1, 1, 1, 1, '${receipt}', now() + '1 hour', 'held', true, '{[1,2)}')`);

  const broker = await startBroker({ database });
  expect(await take(broker, 'orders', { consumerGroup: 'billing' })).toEqual([]);
  const request = { topic: 'orders', consumerGroup: 'billing', count: 10, ackReceipt: receipt };
  const { acked, messages } = await broker.grpc.call('BatchDequeue', request);
  expect([acked, messages.map(({ payload }) => String(payload))]).toEqual([1, ['next']]);
});

it('knows the transaction ids, repeated or not, of a database from before their unique index', async () => {
  const database = await databaseBefore('0010');
  await database.sql(`
    INSERT INTO queueti.topics (name) VALUES ('orders');
    INSERT INTO queueti.partitions (topic_id, name, head) VALUES (1, 'Default', 3);
    INSERT INTO queueti.ledgers (topic_id, partition_id, complete, removed) VALUES (1, 1, '{[1,4)}', '{[1,4)}');
    INSERT INTO queueti.remembered_ids (topic_id, partition_id, log_offset, created_at, transaction_id)
    VALUES (1, 1, 1, now(), 'once'), (1, 1, 2, now(), 'twice'), (1, 1, 3, now(), 'twice')`);

  const broker = await startBroker({ database });
  const messages = ['once', 'new', 'twice'].map((transactionId) => ({
    payload: Buffer.from('m'),
    transactionId,
  }));
  expect((await broker.grpc.call('BatchEnqueue', { topic: 'orders', messages })).duplicates).toEqual([0, 2]);
});

it('keeps one of each grant, and the traces, of a database from before grants were unique', async () => {
  const database = await databaseBefore('0014');
  const [{ id }] = await database.sql(
    `INSERT INTO queueti.users (username, password_hash) VALUES ('ann', '') RETURNING id`,
  );
  await database.sql(`
    INSERT INTO queueti.grants (user_id, action, topic_pattern, consumer_group, narrow_pattern) VALUES
      ('${id}', 'read', 'a.*', NULL, true), ('${id}', 'read', 'a.*', NULL, false), ('${id}', 'read', 'a.*', NULL, false),
      ('${id}', 'write', 'a.*', NULL, false), ('${id}', 'consume', 'a', 'billing', false),
      ('${id}', 'consume', 'a', 'default', false), ('${id}', 'consume', 'a', '__QUEUE_MODE__', true);
    INSERT INTO queueti.topics (name) VALUES ('orders');
    INSERT INTO queueti.partitions (topic_id, name, head) VALUES (1, 'eu', 1);
    INSERT INTO queueti.ledgers (topic_id, partition_id, complete, removed) VALUES (1, 1, '{[1,2)}', '{[1,2)}');
    INSERT INTO queueti.traces (topic_id, partition_id, log_offset, message_id, transaction_id, consumer_group, event_type, names, data)
    VALUES (1, 1, 1, gen_random_uuid(), 't', '', 'info', '{order-7}', '{}')`);

  const broker = await startBroker({ database });
  const { items } = (await broker.http.get(`/api/users/${id}/grants`).expect(200)).body;
  expect(
    items
      .map((grant: any) => [grant.action, grant.consumer_group, grant.narrow_pattern || ''].join(' ').trim())
      .sort(),
  ).toEqual(['consume billing', 'consume default', 'read', 'write']);
  const { traces } = (await broker.http.get('/api/v1/traces/by-name/order-7').expect(200)).body;
  expect(traces).toMatchObject([{ queue_name: 'orders', partition_name: 'eu' }]);
});

it('has the streams of a database from before holds keep what their groups have yet to ack', async () => {
  const database = await databaseBefore('0014');
  await database.sql(`
    INSERT INTO queueti.topics (name) VALUES ('orders');
    INSERT INTO queueti.partitions (topic_id, name, head, last_append_at) VALUES (1, 'Default', 3, now());
    INSERT INTO queueti.ledgers (topic_id, partition_id, complete) VALUES (1, 1, '{[1,4)}');
    INSERT INTO queueti.packs (topic_id, partition_id, first_offset, last_offset, created_at, largest, payloads)
    SELECT 1, 1, n, n, '2020-01-01', 1, n::text::bytea FROM generate_series(1, 3) n;
    INSERT INTO queueti.window_streams (name, namespace, topics, partitioned, duration_ms, grace_ms, lease_ms)
    VALUES ('sales', '', '{orders,later}', false, 1000, 0, 60000);
    INSERT INTO queueti.window_groups (stream_id, name) SELECT id, 'g' FROM queueti.window_streams;
    INSERT INTO queueti.window_cursors (group_id, partition_id, topic_id, next_offset) VALUES (1, 1, 1, 4);
    INSERT INTO queueti.windows (group_id, key, start_at, end_at, partial, partition_ids, offsets, due_at)
    VALUES (1, '', '2020-01-01', '2020-01-02', false, '{1}', '{"[2,4)"}', now())`);

  const broker = await startBroker({ database });
  await eventually(async () => expect(await database.sql('SELECT FROM queueti.packs')).toHaveLength(2));
  const poll = { streamName: 'sales', consumerGroup: 'g', timeout: 0 };
  const { window } = (await broker.queen.post('/api/v1/stream/poll').send(poll).expect(200)).body;
  expect(window.messages).toMatchObject([{ data: 2 }, { data: 3 }]);
});
