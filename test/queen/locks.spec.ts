import { startBroker, type TestBroker } from '../support';
import { dataOf, queenApi } from './queen-api';

const brokers: TestBroker[] = [];
const apis = [queenApi(() => brokers[0]), queenApi(() => brokers[1])];
const ttlSeconds = 600;

const lock = async (operation: object, at = 0) =>
  (await apis[at % 2].post('/locks', { operations: [operation] }).expect(200)).body.results[0];
const acquire = (name: string, owner: string, more: object = {}, at = 0) =>
  lock({ op: 'acquire', name, owner, ttlSeconds, ...more }, at);
const pushGuarded = async (guard: object, queue: string, payload: unknown, at = 0) => {
  const body = { operations: [{ type: 'push', items: [{ queue, payload }] }], kv: [guard] };
  return (await apis[at % 2].post('/transaction', body).expect(200)).body;
};
const crowd = <Result>(size: number, work: (at: number) => Promise<Result>) =>
  Promise.all(Array.from({ length: size }, (_, at) => work(at)));
const expire = (name: string) =>
  brokers[0].sql(`UPDATE queueti.kv_entries SET expires_at = now() - interval '1 second' WHERE key = $1`, [
    `${name}#0`,
  ]);

beforeAll(async () => {
  brokers.push(await startBroker());
  brokers.push(await startBroker({ database: brokers[0].database }));
});

it('has one holder at a time on two brokers, each with a higher token', async () => {
  const queue = await apis[0].queue();
  let inside = 0;
  await crowd(6, async (at) => {
    for (let turns = 0; turns < 4;) {
      const { acquired, token, guard } = await acquire('busy', `worker-${at}`, {}, at);
      if (!acquired) continue;
      expect(++inside).toBe(1);
      expect(await pushGuarded(guard, queue, token, at + 1)).toMatchObject({ success: true });
      inside--;
      expect(await lock({ op: 'release', name: 'busy', token }, at)).toMatchObject({ released: true });
      turns++;
    }
  });
  const tokens = dataOf(await apis[0].pop(queue));
  expect(tokens).toHaveLength(24);
  expect(tokens).toEqual([...new Set(tokens)].sort((a, b) => a - b));
});

it('gives a crowd on two brokers exactly the permits of a semaphore', async () => {
  const results = await crowd(16, (at) => acquire('pool', `worker-${at}`, { limit: 3 }, at));
  const holders = results.filter(({ acquired }) => acquired).sort((a, b) => a.slot - b.slot);
  expect(holders.map(({ slot }) => slot)).toEqual([0, 1, 2]);
  expect(results.find(({ acquired }) => !acquired)).toMatchObject({ reason: 'held', holders: { length: 3 } });
  await lock({ op: 'release', name: 'pool', slot: 1, token: holders[1].token });
  expect(await acquire('pool', 'late', { limit: 3 })).toMatchObject({ acquired: true, slot: 1 });
});

it("answers an owner's repeated calls with the one permit", async () => {
  const tries = await crowd(6, (at) => acquire('mine', 'me', { limit: 4 }, at));
  const [{ token, since, expiresAt }] = tries;
  expect(tries.map((one) => one.token)).toEqual(tries.map(() => token));
  const again = await acquire('mine', 'me', { ttlSeconds: 2 * ttlSeconds });
  expect(again).toMatchObject({ already: true, token });
  expect(Date.parse(again.expiresAt) - Date.parse(expiresAt)).toBeGreaterThan(500 * ttlSeconds);

  const renew = (owner?: string) => lock({ op: 'renew', name: 'mine', token, ttlSeconds, owner });
  const [renewed, resent] = [await renew(), await renew('me')];
  expect(resent).toMatchObject({ renewed: true, owner: 'me', since });
  expect(resent.token).toBeGreaterThan(renewed.token);
  for (const owner of ['you', undefined]) {
    expect(await renew(owner)).toMatchObject({ renewed: false, reason: 'lost', holders: [{ owner: 'me' }] });
  }
  expect(await lock({ op: 'release', name: 'mine', token })).toMatchObject({
    released: false,
    reason: 'lost',
  });
});

it('commits nothing for a holder whose permit has run out', async () => {
  const queue = await apis[0].queue();
  const old = await acquire('report', 'old');
  await expire('report');
  expect(await lock({ op: 'get', name: 'report' })).toMatchObject({ held: false, holders: [] });
  expect(await pushGuarded(old.guard, queue, 'old')).toMatchObject({ success: false, kvReason: 'absent' });

  const next = await acquire('report', 'next', {}, 1);
  expect(next.token).toBeGreaterThan(old.token);
  expect(await pushGuarded(old.guard, queue, 'old')).toMatchObject({
    reason: 'kv_precondition',
    kvReason: 'version',
    value: { owner: 'next' },
  });
  await pushGuarded(next.guard, queue, 'next');
  expect(dataOf(await apis[0].pop(queue))).toEqual(['next']);
});

it.each([
  { op: 'acquire', name: 'a' },
  { op: 'acquire', name: 'a#0', ttlSeconds },
  { op: 'acquire', name: 'a', ttlSeconds, limit: 1025 },
  { op: 'release', name: 'a' },
  { op: 'get', name: 'first' },
])('refuses %j, and takes no other lock', async (operation) => {
  const operations = [{ op: 'acquire', name: 'first', ttlSeconds }, operation];
  await apis[0].post('/locks', { operations }).expect(400, /locks_bad_request/);
  expect(await lock({ op: 'get', name: 'first' })).toMatchObject({ held: false });
});
