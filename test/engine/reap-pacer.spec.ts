import { ReapPacer } from '../../src/queue/reap-pacer';

const INTERVAL_MS = 1000;
const GAP_MS = 20;

let pacer: ReapPacer;
let unreaped: number;

async function settle(steps: number, gapMs: number) {
  unreaped += steps;
  pacer.note(steps);
  await jest.advanceTimersByTimeAsync(gapMs);
}

beforeEach(() => {
  jest.useFakeTimers();
  pacer = new ReapPacer(INTERVAL_MS);
  unreaped = 0;
  void (async () => {
    while (await pacer.next()) unreaped = 0;
  })();
});
afterEach(() => {
  pacer.stop();
  jest.useRealTimers();
});

it('keeps up with a burst that has many lulls and outlasts the interval', async () => {
  await settle(1, GAP_MS);
  for (let ms = 0; ms < 3 * INTERVAL_MS; ms += GAP_MS) {
    await settle(0.25, GAP_MS);
    expect(unreaped).toBe(0);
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
