import { GuardedClient } from '../../src/database/guarded-client';
import { createDatabase, onCleanup } from '../support';

const DEADLINE_MS = 1000;

afterEach(() => jest.useRealTimers());

/** Two statements on one connection, each waiting for a lock. The first ends just short of its deadline. */
async function secondAfterSlowFirst() {
  const database = await createDatabase();
  const holder = await database.connect();
  await holder.query('SELECT pg_advisory_lock(1), pg_advisory_lock(2)');
  const client = new GuardedClient({ connectionString: database.url, deadlineMs: DEADLINE_MS });
  await client.connect();
  onCleanup(() => client.end());

  jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
  const [first, second] = [1, 2].map((lock) =>
    client.call({ name: 'lock', text: 'SELECT true FROM pg_advisory_lock($1::integer)' }, [lock]),
  );
  jest.advanceTimersByTime(DEADLINE_MS - 1);
  await holder.query('SELECT pg_advisory_unlock(1)');
  await first;
  return { second, release: () => holder.query('SELECT pg_advisory_unlock(2)') };
}

it('gives a statement that waited behind another a whole deadline', async () => {
  const { second, release } = await secondAfterSlowFirst();
  jest.advanceTimersByTime(DEADLINE_MS - 1);
  await release();
  expect(await second).toEqual([Buffer.of(1)]);
});

it('gives it no more than that', async () => {
  const { second } = await secondAfterSlowFirst();
  jest.advanceTimersByTime(DEADLINE_MS);
  await expect(second).rejects.toThrow('the database did not answer within 1000 ms');
});
