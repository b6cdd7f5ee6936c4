import { dataOf, type Popped, queenApi } from '../queen/queen-api';
import { type BrokerHandle, startBroker } from '../support';

let broker: BrokerHandle;
const api = queenApi(() => broker);
const post = async (path: string, body: object) =>
  (await broker.queen.post(`/streams/v1/${path}`).send(body).expect(200)).body;

beforeAll(async () => {
  broker = await startBroker();
});

/** State as queen-mq keeps it, for a window that is long over, and how its flush asks for it. */
const KINDS = {
  tumbling: { key: 'tumb:1\x1fw\x1fk', times: { windowEnd: 1000 }, filter: { ripe_at_or_before: 2000 } },
  session: { key: 'sess:1\x1fopen\x1fk', times: { lastEventTime: 0 }, filter: {} },
};

describe.each(Object.entries(KINDS))('a flush of a %s window', (_, { key, times, filter }) => {
  /** A query that has counted one message. Its cycles and flushes read at once, and commit when told to. */
  async function counting() {
    const source = await api.queue();
    const sink = await api.queue();
    const { query_id } = await post('queries', { name: source, source_queue: source, config_hash: 'a' });
    const ids = { query_id, partition_id: '' };
    const read = async (more = {}) => (await post('state/get', { ...ids, ...more })).rows[0]?.value.acc;
    const commit = async (body: object) =>
      expect(await post('cycle', { ...ids, consumer_group: 'g', ...body })).toMatchObject({ success: true });
    const push = (count: number) => api.push(source, Array(count).fill(1), 'p');

    async function startCycle(count: number) {
      await push(count);
      const held: Popped[] = await api.pop(source, { consumerGroup: 'g', batch: 100 });
      const { transactionId, leaseId, partitionId } = held.at(-1)!;
      ids.partition_id = partitionId;
      const value = { acc: ((await read()) ?? 0) + held.length, ...times };
      return () => commit({ state_ops: [{ type: 'upsert', key, value }], ack: { transactionId, leaseId } });
    }

    async function startFlush() {
      const payload = await read(filter);
      const body = {
        state_ops: [{ type: 'delete', key }],
        push_items: [{ queue: sink, payload }],
        ack: null,
      };
      return async () => payload && commit(body);
    }

    const cycle = async (count: number) => (await startCycle(count))();
    const flush = async () => (await startFlush())();
    const emitted = async () => dataOf(await api.pop(sink, { batch: 100 }));
    await cycle(1);
    return { query_id, push, startCycle, startFlush, cycle, flush, emitted };
  }

  it('applies at once after cycles that it did not overlap', async () => {
    const { cycle, flush, emitted } = await counting();
    await cycle(10);
    await flush();
    expect(await emitted()).toEqual([11]);
  });

  it.each(['before', 'after'])(
    'counts nothing twice when it reads %s a cycle that commits last',
    async (when) => {
      const { startCycle, startFlush, flush, emitted } = await counting();
      const early = when === 'before' ? await startFlush() : undefined;
      const commitCycle = await startCycle(10);
      await (early ?? (await startFlush()))();
      await commitCycle();
      await flush();
      expect(await emitted()).toEqual([11]);
    },
  );

  it.each(['before', 'after'])('loses nothing when it reads %s a cycle that commits first', async (when) => {
    const { startCycle, startFlush, flush, emitted } = await counting();
    const early = when === 'before' ? await startFlush() : undefined;
    const commitCycle = await startCycle(10);
    const commitFlush = early ?? (await startFlush());
    await commitCycle();
    await commitFlush();
    // As after a reply that was lost.
    await commitFlush();
    await flush();
    expect(await emitted()).toEqual([11]);
  });

  it("is not let through by another worker's fresh read", async () => {
    const { cycle, startFlush, flush, emitted } = await counting();
    const commitStale = await startFlush();
    await cycle(10);
    await flush();
    await commitStale();
    await flush();
    expect(await emitted()).toEqual([11]);
  });

  it('is not held up for good by a worker that died after its read', async () => {
    const { query_id, cycle, startFlush, flush, emitted } = await counting();
    await startFlush();
    await cycle(10);
    await broker.sql(
      `UPDATE queueti.flush_reads SET overtaken_at = overtaken_at - interval '1 minute' WHERE query_id = $1`,
      [query_id],
    );
    await flush();
    expect(await emitted()).toEqual([11]);
  });

  if ('ripe_at_or_before' in filter) {
    it('waits for a backlog, so that the window comes whole', async () => {
      const { push, cycle, flush, emitted } = await counting();
      await push(5);
      await flush();
      await cycle(5);
      await flush();
      expect(await emitted()).toEqual([11]);
    });
  }
});
