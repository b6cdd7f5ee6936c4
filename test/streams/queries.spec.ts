import { randomUUID } from 'node:crypto';
import { dataOf, type Popped, queenApi, WAIT } from '../queen/queen-api';
import { type BrokerHandle, startBroker } from '../support';

let broker: BrokerHandle;
const api = queenApi(() => broker);
const post = (path: string, body: object | string) =>
  broker.queen.post(`/streams/v1/${path}`).type('json').send(body);
const upsert = (key: string, value: unknown) => ({ type: 'upsert', key, value });
const remove = (key: string) => ({ type: 'delete', key });
const ackOf = ({ transactionId, leaseId }: Popped, more = {}) => ({
  transactionId,
  leaseId,
  status: 'completed',
  ...more,
});

beforeAll(async () => {
  broker = await startBroker({
    env: { QUEUETI_ENCRYPTION_KEY: 'ab'.repeat(32), QUEUETI_LIMITS_HTTP_BODY_BYTES: '8MiB' },
  });
});

/** A query whose group holds the messages 1, 2 and 3. */
async function running(options = {}) {
  const source = await api.queue(options);
  const sink = `${source}-out`;
  const definition = { name: source, source_queue: source, config_hash: 'a' };
  const { query_id } = (await post('queries', definition).expect(200)).body;
  await api.push(source, [1, 2, 3], 'p');
  const pop = (query = {}) => api.pop(source, { consumerGroup: 'g', ...query });
  const held = await pop();
  const ids = { query_id, partition_id: held[0].partitionId };
  const rows = async (filter = {}) => (await post('state/get', { ...ids, ...filter }).expect(200)).body.rows;
  return {
    source,
    sink,
    definition,
    ids,
    held,
    pop,
    rows,
    keys: async (filter = {}) => (await rows(filter)).map(({ key }: { key: string }) => key),
    cycle: async (body: object) =>
      (await post('cycle', { ...ids, consumer_group: 'g', ...body }).expect(200)).body,
    out: (payload: unknown) => ({ queue: sink, partition: 'p', payload }),
  };
}

describe('registering', () => {
  it('keeps state under the same hash, and drops it only for another hash with reset', async () => {
    const { definition, ids, cycle, keys } = await running();
    await cycle({ state_ops: [upsert('k', 1)] });
    const { query_id } = ids;

    const same = await post('queries', { ...definition, reset: true }).expect(200);
    expect(same.body).toEqual({
      success: true,
      query_id,
      name: definition.name,
      config_hash: 'a',
      fresh: false,
      reset: false,
    });
    const other = await post('queries', { ...definition, config_hash: 'b' }).expect(409);
    expect(other.body).toMatchObject({
      success: false,
      query_id,
      error: expect.stringContaining('config_hash mismatch'),
    });
    expect(await keys()).toEqual(['k']);

    const reset = await post('queries', { ...definition, config_hash: 'b', reset: true }).expect(200);
    expect(reset.body).toMatchObject({ query_id, fresh: false, reset: true });
    expect(await keys()).toEqual([]);
  });

  it('creates a name once when workers start together, and anew after its deletion', async () => {
    const register = () =>
      post('queries', { name: 'race', source_queue: 'none', config_hash: 'a' }).expect(200);
    const bodies = (await Promise.all(Array.from({ length: 6 }, register))).map(({ body }) => body);
    expect(new Set(bodies.map(({ query_id }) => query_id)).size).toBe(1);
    expect(bodies.filter(({ fresh }) => fresh)).toHaveLength(1);

    await broker.queen
      .delete('/streams/v1/queries/race')
      .expect(200, { success: true, name: 'race', existed: true });
    expect((await register()).body.fresh).toBe(true);
  });

  it.each([
    ['queries', { source_queue: 'q', config_hash: 'a' }, 'name'],
    ['queries', { name: 'n', source_queue: '', config_hash: 'a' }, 'source_queue'],
    ['queries', { name: 'n\0', source_queue: 'q', config_hash: 'a' }, 'NUL'],
    ['queries', { name: 'n'.repeat(5000), source_queue: 'q', config_hash: 'a' }, 'longer'],
    ['state/get', { query_id: randomUUID() }, 'partition_id'],
    ['state/get', { query_id: 'a', partition_id: 'b', ripe_at_or_before: 'soon' }, 'number'],
    ['cycle', { partition_id: randomUUID() }, 'query_id'],
    ['cycle', { query_id: randomUUID(), partition_id: 'unknown' }, 'UUID'],
  ])('refuses a bad request to %s (%#)', async (path, body, cause) => {
    expect((await post(path, body).expect(400)).body.error).toContain(cause);
  });
});

describe('state', () => {
  it('is changed in order, sorted, and filtered by keys, literal prefix and ripeness', async () => {
    const { held, cycle, keys, rows } = await running();
    await api.ackAll(held);
    const state_ops = [
      upsert('b\u001fx', { windowEnd: 200 }),
      upsert('a_1', { windowEnd: 100 }),
      upsert('ab1', { windowEnd: '1' }),
      upsert('gone', 1),
      remove('gone'),
      remove('back'),
      upsert('back', 1),
      upsert('back', null),
      { type: 'upsert', key: '%' },
    ];
    expect(await cycle({ state_ops })).toMatchObject({
      success: true,
      state_ops_applied: 9,
      ack_result: null,
    });

    expect(await keys({ keys: [] })).toEqual(['%', 'a_1', 'ab1', 'b\u001fx', 'back']);
    expect(await rows({ keys: ['back', '%', 'none'] })).toEqual([
      { key: '%', value: {}, updated_at: expect.stringMatching(/\.\d{3}Z$/) },
      { key: 'back', value: null, updated_at: expect.any(String) },
    ]);
    expect(await keys({ key_prefix: 'a_' })).toEqual(['a_1']);
    expect(await keys({ key_prefix: '%' })).toEqual(['%']);
    expect(await keys({ ripe_at_or_before: 200 })).toEqual(['a_1', 'b\u001fx']);
    expect(await keys({ ripe_at_or_before: 199.5, key_prefix: 'b' })).toEqual([]);
    expect(await keys({ partition_id: randomUUID() })).toEqual([]);
    expect(await keys({ query_id: 'unknown' })).toEqual([]);
  });

  it('keeps digits and escapes, and is encrypted when its source is', async () => {
    const { ids } = await running({ encryptionEnabled: true });
    const value = '{"sum": 12345678901234567890.10, "value": "\\u0000\\ud800", "windowEnd": 1e999}';
    const body = JSON.stringify({ ...ids, state_ops: [upsert('k', 0)] }).replace(
      '"value":0',
      `"value":${value}`,
    );
    expect((await post('cycle', body)).body.success).toBe(true);

    expect((await post('state/get', ids)).text).toContain(`"value":${value}`);
    const [stored] = await broker.sql('SELECT value FROM queueti.stream_state WHERE query_id = $1', [
      ids.query_id,
    ]);
    expect(stored.value.toString()).not.toContain('sum');
  });

  it('never grows past what one reply can hold', async () => {
    const { cycle, keys } = await running();
    const big = 'x'.repeat(5 << 20);
    expect((await cycle({ state_ops: [upsert('a', big)] })).success).toBe(true);
    expect(await cycle({ state_ops: [upsert('b', big)] })).toMatchObject({
      success: false,
      error: expect.stringContaining('limited to'),
    });
    expect(await keys({ keys: ['b'] })).toEqual([]);
  });

  it('outlives the messages, and goes with the queue', async () => {
    const { source, held, cycle, keys } = await running();
    await cycle({ state_ops: [upsert('k', 1)], ack: ackOf(held[2]) });
    expect(await keys()).toEqual(['k']);
    await api.remove(`/resources/queues/${source}`).expect(200);
    expect(await keys()).toEqual([]);
  });
});

describe('a cycle', () => {
  it('commits state, pushes and a cumulative ack, wakes a pop, and does so once when resent', async () => {
    const { source, sink, ids, held, cycle, out, pop, rows } = await running();
    const waiting = api.pop(sink, WAIT);
    const body = {
      state_ops: [upsert('sum', 6)],
      push_items: [out('six')],
      ack: ackOf(held[2], { count: 3 }),
    };
    const replies = await Promise.all([cycle(body), cycle(body), cycle(body)]);

    expect(replies.filter(({ success }) => success)).toEqual([
      {
        success: true,
        ...ids,
        queueName: source,
        state_ops_applied: 1,
        push_results: [expect.objectContaining({ index: 0, status: 'queued' })],
        ack_result: { success: true, count: 3, lease_released: true, dlq: false },
      },
    ]);
    expect(dataOf(await waiting)).toEqual(['six']);
    expect(dataOf(await api.pop(sink, { consumerGroup: 'audit' }))).toEqual(['six']);
    expect(await rows()).toMatchObject([{ value: 6 }]);
    await api.push(source, [4], 'p');
    expect(dataOf(await pop())).toEqual([4]);
  });

  it('frees its own partition, and no other of the lease', async () => {
    const { source, held, cycle, pop } = await running();
    await api.ackAll(held, 'retry');
    await api.push(source, ['other'], 'q');
    const both = await pop({ partitions: 2 });
    expect(both).toHaveLength(4);

    const { ack_result } = await cycle({ ack: ackOf(both.find(({ data }) => data === 2)!) });
    expect(ack_result.lease_released).toBe(true);
    expect(await pop({ partitions: 2 })).toMatchObject([{ data: 3, retryCount: 0 }]);
  });

  it('keeps the rest until the lease expires, as a gate asks', async () => {
    const { held, cycle, pop } = await running();
    const { ack_result } = await cycle({ ack: ackOf(held[0]), release_lease: false });
    expect(ack_result.lease_released).toBe(false);
    expect(await pop()).toEqual([]);

    await broker.sql('UPDATE queueti.leases SET due_at = now() WHERE id = $1', [held[0].leaseId]);
    await broker.sql(
      `UPDATE queueti.cursors SET ready_at = now(), blocked_until = now()
       WHERE partition_id = (SELECT id FROM queueti.partitions WHERE public_id = $1)`,
      [held[0].partitionId],
    );
    expect((await cycle({ ack: ackOf(held[2]) })).error).toContain('expired');
    expect(await pop()).toMatchObject([{ data: 2, retryCount: 0 }, { data: 3 }]);
  });

  it('dead-letters a failed message at once and moves past it', async () => {
    const { source, held, cycle, pop } = await running();
    const { ack_result } = await cycle({
      ack: ackOf(held[1], { status: 'failed', error: 'bad' }),
      release_lease: false,
    });
    expect(ack_result).toMatchObject({ dlq: true, lease_released: true });
    expect(dataOf(await api.pop(`${source}.dlq`))).toEqual([2]);
    expect(dataOf(await pop())).toEqual([3]);
  });

  it('reports a known transaction id as a duplicate', async () => {
    const { cycle, out } = await running();
    const item = { ...out(1), transactionId: 'once' };
    expect((await cycle({ push_items: [item, item] })).push_results).toMatchObject([
      { status: 'queued' },
      { status: 'duplicate' },
    ]);
  });

  it('rolls back whole, and leaves the lease as it was', async () => {
    const { sink, held, cycle, out, keys } = await running();
    const full = await api.queue({ maxSize: 1 });
    await api.push(full, [1]);
    const good = { state_ops: [upsert('k', 1)], push_items: [out(1)], ack: ackOf(held[2]) };
    for (const bad of [
      { ack: ackOf(held[2], { leaseId: randomUUID() }) },
      { ack: ackOf(held[2], { leaseId: 'stale' }) },
      { ack: ackOf(held[2], { transactionId: 'unknown' }) },
      { ack: ackOf(held[2], { transactionId: null }) },
      { ack: ackOf(held[2], { status: 'retry' }) },
      { state_ops: [upsert('k', 1), { type: 'merge', key: 'k' }] },
      { state_ops: [upsert('k'.repeat(3000), 1)] },
      { state_ops: [upsert('\0', 1)] },
      { push_items: [out(1), { queue: full, payload: 2 }] },
      { query_id: randomUUID() },
      { partition_id: randomUUID() },
    ]) {
      expect(await cycle({ ...good, ...bad })).toMatchObject({ success: false, error: expect.any(String) });
    }
    expect(await keys()).toEqual([]);
    expect(await api.pop(sink)).toEqual([]);
    expect((await cycle(good)).success).toBe(true);
  });

  it('emits a flushed window once, however often the flush is sent', async () => {
    const { sink, held, cycle, out, keys } = await running();
    await cycle({ state_ops: [upsert('w1', 1), upsert('w2', 2)], ack: ackOf(held[2]) });
    const flush = { state_ops: [remove('w1')], push_items: [out('w1')], ack: null };
    const replies = await Promise.all([cycle(flush), cycle(flush), cycle(flush)]);
    expect(replies.every(({ success }) => success)).toBe(true);
    expect(replies.map(({ state_ops_applied }) => state_ops_applied).sort()).toEqual([0, 0, 1]);

    await cycle({ state_ops: [remove('w1'), remove('w2')], push_items: [out('w1'), out('w2')] });
    expect(await keys()).toEqual(['w2']);
    expect(dataOf(await api.pop(sink))).toEqual(['w1']);
  });
});
