import { status } from '@grpc/grpc-js';
import { Database } from '../../src/database/database';
import { ReaperService } from '../../src/reaper/reaper.service';
import { MANUAL_REAPING, operationsApi } from '../operations/operations-api';
import { queenApi } from '../queen/queen-api';
import { configure, fill, newTopic, range, refusalOf, register, take } from '../queue-ti/helpers';
import { startBroker, type TestBroker } from '../support';
import { blocksOf } from './blocks';
import { outlastDedupeWindow, reapNow } from './drive-time';

// Each cost is measured at two sizes, one ten times the other, and has to stay about the same.

const TABLES = ['packs', 'partitions', 'ledgers', 'cursors', 'leases', 'to_reap', 'depths'];

let broker: TestBroker;
const api = operationsApi(() => broker);
const queen = queenApi(() => broker);

beforeAll(async () => {
  const env = { ...MANUAL_REAPING, QUEUETI_DB_POOL_SIZE: '1', QUEUETI_QUEUE_POLL_INTERVAL: '1h' };
  broker = await startBroker({ env });
  for (const table of TABLES) await broker.sql(`ALTER TABLE queueti.${table} SET (autovacuum_enabled = off)`);
});

const spread = (topic: string, count: number) => fill(broker, topic, count, (n) => ({ partition: `p${n}` }));

/** The least of two tries: the first also steps over dead rows, and a background job may fall into one. */
async function blocks(work: () => Promise<unknown>, prepare?: () => Promise<unknown>) {
  await prepare?.();
  const first = await blocksOf(broker, TABLES, work);
  await prepare?.();
  return Math.min(first, await blocksOf(broker, TABLES, work));
}

async function expectFlat(n: number, costAt: (size: number, topic: string) => Promise<number>) {
  const small = await costAt(n, newTopic());
  // An index can gain a level.
  expect(await costAt(10 * n, newTopic())).toBeLessThanOrEqual(2 * small + 10);
}

describe('many partitions', () => {
  it('cost nothing once three groups have acked everything', () =>
    expectFlat(30, async (size, topic) => {
      const groups = ['a', 'b', 'c'];
      for (const group of groups) await register(broker, topic, group);
      await spread(topic, size);
      for (const group of groups) await api.ack(await take(broker, topic, { consumerGroup: group }), group);
      await outlastDedupeWindow(broker, topic);
      expect(await api.get(`/topics/${topic}`)).toMatchObject({ partitions: 0, appended: size });
      await broker.sql('VACUUM');
      return blocks(async () => expect(await api.list(topic)).toEqual([]));
    }));

  it('are not read by an idle broker', () =>
    expectFlat(100, async (size, topic) => {
      await register(broker, topic, 'slow');
      await spread(topic, size);
      const reaper = broker.app.get(ReaperService);
      return blocks(async () =>
        expect(await reaper.dueWork()).toMatchObject({ visit: false, expire: false }),
      );
    }));

  it('are locked by a registration for one page at a time', () =>
    expectFlat(500, async (size, topic) => {
      await spread(topic, size);
      const firstStep = `SELECT queueti.register_group($1, gen_random_uuid()::text, 'incomplete', NULL)`;
      const [{ id }] = await broker.sql('SELECT id FROM queueti.topics WHERE name = $1', [topic]);
      return blocksOf(broker, TABLES, () => broker.app.get(Database).query(firstStep, [id]));
    }));

  it('add nothing to a publish under max_depth', () =>
    expectFlat(100, async (size, topic) => {
      await spread(topic, size);
      await configure(broker, topic, { max_depth: size + 10 });
      return blocks(() => spread(topic, 1));
    }));

  it('add nothing to a refusal when max_depth is set below the backlog', () =>
    expectFlat(100, async (size, topic) => {
      await spread(topic, size);
      await configure(broker, topic, { max_depth: 10 });
      return blocks(async () =>
        expect((await refusalOf(spread(topic, 1)))[0]).toBe(status.RESOURCE_EXHAUSTED),
      );
    }));
});

it('reaps what was settled, however many retries wait among acked messages', () =>
  expectFlat(100, async (size, topic) => {
    await configure(broker, topic, { retry_delay_ms: 3_600_000 });
    await fill(broker, topic, size);
    const tried = await take(broker, topic);
    await api.ack(tried.filter((_, n) => n % 2 === 0));
    await api.nack(tried.filter((_, n) => n % 2 === 1));
    await reapNow(broker, topic);
    let batch: any[];
    // With the ack, which may set off the background's own pass.
    const cost = await blocks(
      () => api.ack(batch).then(() => reapNow(broker, topic)),
      () => fill(broker, topic, 10).then(async () => (batch = await take(broker, topic))),
    );
    expect(await api.stored(topic)).toBe(size / 2);
    return cost;
  }));

it('reads no waiting retry to find out that there is no work', () =>
  expectFlat(100, async (size, topic) => {
    await configure(broker, topic, { retry_delay_ms: 3_600_000 });
    await fill(broker, topic, size);
    await api.nack((await take(broker, topic)).filter((_, n) => n % 2 === 1));
    return blocks(async () =>
      expect(await broker.app.get(ReaperService).dueWork()).toMatchObject({ move: [] }),
    );
  }));

it('pops from a namespace of empty queues in a few statements', async () => {
  const database = broker.app.get(Database);
  for (const size of [4, 40]) {
    const namespace = `of-${size}`;
    const pop = async () =>
      expect((await queen.get('/pop', { namespace }).expect(200)).body.messages).toEqual([]);
    await Promise.all(range(size).map(() => queen.queue({}, { namespace })));
    // The first gives each queue the group.
    await pop();
    const spies = [jest.spyOn(database, 'query'), jest.spyOn(database, 'call')];
    await pop();
    const statements = spies.flatMap((spy) => spy.mock.calls.map(([statement]) => JSON.stringify(statement)));
    jest.restoreAllMocks();
    expect(statements.filter((text) => /claim|readiness/.test(text))).toEqual([
      expect.stringContaining('readiness'),
    ]);
  }
});

it('claims as cheaply after a seek by time as without one', async () => {
  const costs: number[] = [];
  for (const history of [0, 100, 1000]) {
    const topic = newTopic();
    await register(broker, topic, 'g');
    if (history > 0) {
      await fill(broker, topic, history);
      await api.ageMessages(topic, '2 hours');
      const time = new Date(Date.now() - 3_600_000).toISOString();
      await api.post(`/topics/${topic}/consumer-groups/g/seek`, { to: 'time', time });
    }
    const claim = async () => expect(await take(broker, topic, { consumerGroup: 'g' })).toHaveLength(200);
    costs.push(await blocks(claim, () => fill(broker, topic, 200)));
  }
  expect(Math.max(...costs)).toBeLessThanOrEqual(1.5 * costs[0]);
});
