import { HotCall } from '../../src/database/hot-call';
import { CommitGauge } from '../../src/queue/publish/commit-gauge';
import { Publisher } from '../../src/queue/publish/publisher';
import { dataOf, queenApi } from '../queen/queen-api';
import { ascending, range } from '../queue-ti/helpers';
import { eventually, lockWaits, startBroker, type TestBroker } from '../support';

// A push with many transaction ids is sent behind the one that is running, on the same connection.

const SIZE = 60;

let broker: TestBroker;
const api = queenApi(() => broker);

const numbersFrom = (first: number) => range(SIZE).map((n) => first + n);
const statusesOf = ({ body }: any) => body.map(({ status }: any) => status);

function push(first: number, queue = 'orders') {
  const items = numbersFrom(first).map((n) => ({
    queue,
    partition: 'p',
    payload: n,
    transactionId: `t${n}`,
  }));
  return api.post('/push', { items }).then();
}

async function holdPartitions() {
  const holder = await broker.database.connect();
  await holder.query('BEGIN; SELECT FROM queueti.partitions FOR NO KEY UPDATE');
  return () => holder.query('COMMIT');
}

/** Leaves one push waiting for a lock, and a second sent behind it. */
async function twoInFlight(first: number, second: number) {
  const sentAhead = jest.spyOn(HotCall.prototype, 'sendAhead');
  const release = await holdPartitions();
  const running = push(first);
  await lockWaits(broker.database, 1);
  const behind = push(second);
  await eventually(() => expect(sentAhead).toHaveBeenCalledTimes(1));
  return { release, replies: Promise.all([running, behind]) };
}

/** The next append that stores this id raises the error. */
const failOnce = (n: number, condition: string) =>
  broker.sql(`
    CREATE SEQUENCE tries;
    CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN IF nextval('public.tries') = 1 THEN RAISE ${condition}; END IF; RETURN NEW; END $$;
    CREATE TRIGGER fail BEFORE INSERT ON queueti.remembered_ids
    FOR EACH ROW WHEN (NEW.transaction_id = 't${n}') EXECUTE FUNCTION fail()`);

async function newlyStored() {
  return dataOf(await api.pop('orders', { batch: 1000 })).slice(2 * SIZE);
}

describe('with quick commits', () => {
  beforeEach(async () => {
    jest.spyOn(CommitGauge.prototype, 'isQuick').mockReturnValue(true);
    broker = await startBroker({ env: { QUEUETI_DB_POOL_SIZE: '2', QUEUETI_LOG_LEVEL: 'error' } });
    for (const queue of ['orders', 'other']) await push(-2 * SIZE, queue);
    // Only a prepared statement is sent ahead, so both connections run one.
    const release = await holdPartitions();
    const both = Promise.all([push(-SIZE), push(-SIZE, 'other')]);
    await lockWaits(broker.database, 2);
    await release();
    await both;
  });
  afterEach(() => jest.restoreAllMocks());

  it('answers each push with its own messages, and a third after them', async () => {
    const { release, replies } = await twoInFlight(0, SIZE);
    const third = push(2 * SIZE);
    await release();
    const pushed = [...(await replies), await third].flatMap(({ body }) => body);
    const popped = (await api.pop('orders', { batch: 1000 })).slice(2 * SIZE);
    expect(dataOf(popped)).toEqual(range(3 * SIZE));
    expect(pushed.map(({ id }) => id)).toEqual(popped.map(({ id }) => id));
  });

  it('overlaps pushes that arrive together', async () => {
    const sentAhead = jest.spyOn(HotCall.prototype, 'sendAhead');
    const release = await holdPartitions();
    const publisher = broker.app.get(Publisher);
    const batches = [0, SIZE, 2 * SIZE].map((first) =>
      numbersFrom(first).map((n) => ({
        topic: 'orders',
        partition: 'p',
        payload: Buffer.from(`${n}`),
        transactionId: `t${n}`,
      })),
    );
    const published = Promise.all(batches.map((batch) => publisher.publish(batch)));
    await eventually(() => expect(sentAhead).toHaveBeenCalledTimes(1));
    await release();
    await published;
    expect(await newlyStored()).toEqual(range(3 * SIZE));
  });

  it('knows the ids of the push ahead', async () => {
    const { release, replies } = await twoInFlight(0, 40);
    await release();
    const [first, second] = await replies;
    expect(statusesOf(second)).toEqual(range(SIZE).map((n) => (n < 20 ? 'duplicate' : 'queued')));
    expect(second.body[0].id).toBe(first.body[40].id);
    expect(await newlyStored()).toEqual(range(100));
  });

  it.each([
    ['first', 0, [500, 201], SIZE],
    ['second', SIZE, [201, 500], 0],
  ])('fails only the %s push if that breaks', async (_, broken, statuses, kept) => {
    await failOnce(broken, 'division_by_zero');
    const { release, replies } = await twoInFlight(0, SIZE);
    await release();
    expect((await replies).map(({ status }) => status)).toEqual(statuses);
    expect(await newlyStored()).toEqual(numbersFrom(kept));
  });

  it('runs a deadlock victim again', async () => {
    await failOnce(0, 'deadlock_detected');
    const { release, replies } = await twoInFlight(0, SIZE);
    await release();
    expect((await replies).flatMap(statusesOf)).toEqual(Array(2 * SIZE).fill('queued'));
    expect(ascending(await newlyStored())).toEqual(range(2 * SIZE));
  });

  it.each(['pg_terminate_backend', 'pg_cancel_backend'])(
    'confirms neither after %s, and takes both again',
    async (end) => {
      const { release, replies } = await twoInFlight(0, SIZE);
      await broker.sql(
        `SELECT ${end}(pid) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`,
      );
      expect((await replies).map(({ status }) => status)).toEqual([503, 503]);
      await release();
      for (const first of [0, SIZE]) expect((await push(first)).status).toBe(201);
      expect(ascending(await newlyStored())).toEqual(range(2 * SIZE));
    },
  );
});

it('takes commits for slow until one is quick, and then overlooks slow ones', () => {
  const gauge = new CommitGauge();
  const verdicts = [-1000, 1000, -1000].map((dueInMs) => {
    gauge.noteCommit(performance.now() + dueInMs);
    return gauge.isQuick();
  });
  expect(verdicts).toEqual([false, true, true]);
});
