import { ReapPacer } from '../../src/queue/retention/reap-pacer';

const INTERVAL_MS = 1000;
const GAP_MS = 20;
const LULL_MAX_MS = 80;

let pacer: ReapPacer;
let unreaped: number;
let passes: number;

async function settle(steps: number, gapMs: number) {
  unreaped += steps;
  pacer.note(steps);
  await jest.advanceTimersByTimeAsync(gapMs);
}

beforeEach(() => {
  jest.useFakeTimers();
  pacer = new ReapPacer(INTERVAL_MS);
  unreaped = passes = 0;
  void (async () => {
    for (; await pacer.next(); passes++) unreaped = 0;
  })();
});
afterEach(() => {
  pacer.stop();
  jest.useRealTimers();
});

it('reaps a long burst with many gaps by the step, and the rest at its end', async () => {
  const steps = 40;
  await settle(1, GAP_MS);
  for (let quarters = 0; quarters <= 4 * steps; quarters++) {
    await settle(0.25, GAP_MS);
    expect(unreaped).toBeLessThan(1);
  }
  expect(passes).toBeLessThan(steps + 5);
  expect(unreaped).toBe(0.25);

  await jest.advanceTimersByTimeAsync(LULL_MAX_MS);
  expect(unreaped).toBe(0);
});

it('ends each new burst after the shortest lull', async () => {
  for (let bursts = 0; bursts < 5; bursts++) {
    await settle(1, 0);
    await settle(0.25, GAP_MS);
    expect(unreaped).toBe(0);
    await jest.advanceTimersByTimeAsync(INTERVAL_MS);
  }
});

it('leaves a trickle to the interval, however long it lasts', async () => {
  for (let intervals = 0; intervals < 10; intervals++) {
    await settle(0.25, INTERVAL_MS - 1);
    expect(unreaped).toBe(0.25);
    await jest.advanceTimersByTimeAsync(1);
    expect(unreaped).toBe(0);
  }
});
