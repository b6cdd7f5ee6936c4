import { Broadcast } from '../../src/cluster/broadcast';
import { Caches } from '../../src/cluster/caches';
import { eventually, startBroker, type TestBroker } from '../support';
import { hintsAt } from './hints';

let one: TestBroker;
let two: TestBroker;

beforeAll(async () => {
  one = await startBroker();
  two = await startBroker({ database: one.database });
});

describe('broadcasts', () => {
  it('reach the other broker and not the sender, equal ones as one', async () => {
    const [atOne, atTwo] = [hintsAt(one, 'news'), hintsAt(two, 'news')];
    for (const subject of ['a', 'a', `it's "é\0`, 'a', 'end'])
      one.app.get(Broadcast).publish('news', subject);
    await eventually(() => expect(atTwo).toEqual(['a', `it's "é\0`, 'end']));
    two.app.get(Broadcast).publish('news', 'reply');
    await eventually(() => expect(atOne).toEqual(['reply']));
  });

  it('carry more than one notification holds, and turn an oversized hint into a general one', async () => {
    const heard = hintsAt(two, 'bulk');
    const subjects = Array.from({ length: 2000 }, (_, index) => `topic-${index}`);
    for (const subject of [...subjects, 'x'.repeat(9000)]) one.app.get(Broadcast).publish('bulk', subject);
    await eventually(() => expect(heard).toEqual([...subjects, null]));
  });
});

describe('caches', () => {
  it('load once for many callers, remember absence, and forget on every broker', async () => {
    let truth: string | null = null;
    const load = jest.fn(async () => truth);
    const [here, there] = [one, two].map(({ app }) => app.get(Caches).create({ channel: 'colours', load }));
    expect(await Promise.all([there.get('sky'), there.get('sky')])).toEqual([null, null]);
    expect(await there.get('sky')).toBeNull();
    expect(load).toHaveBeenCalledTimes(1);

    truth = 'blue';
    await here.invalidate('sky');
    await eventually(() => expect(there.peek('sky')).toBeUndefined());
    expect(await there.get('sky')).toBe('blue');
  });

  it('do not keep what a load read before a change', async () => {
    const loads: ((value: string) => void)[] = [];
    const load = () => new Promise<string>((resolve) => loads.push(resolve));
    const cache = one.app.get(Caches).create({ channel: 'race', load });
    const before = cache.get('key');
    await cache.invalidate('key');
    const after = cache.get('key');
    await eventually(() => loads.length === 2);
    loads[1]('new');
    await after;
    loads[0]('old');
    await before;
    expect(cache.peek('key')).toBe('new');
  });

  it('are bounded in size, and do not keep a failure', async () => {
    const load = jest.fn(async (key: string) => key).mockRejectedValueOnce(new Error('down'));
    const cache = one.app.get(Caches).create({ channel: 'full', load });
    await expect(cache.get('0')).rejects.toThrow('down');
    for (let key = 0; key <= 10_000; key++) await cache.get(String(key));
    expect([cache.peek('0'), cache.peek('1')]).toEqual([undefined, '1']);
  });

  it('are bounded in age', async () => {
    const cache = one.app.get(Caches).create({ channel: 'brief', load: async (key) => key, ttlMs: 300 });
    expect(await cache.get('a')).toBe('a');
    await eventually(() => expect(cache.peek('a')).toBeUndefined());
  });
});
