import type { Delivery } from '../../src/queue/queue.types';
import { keyOf, SentMessages } from '../../src/subscriptions/sent-messages';

const ROUND_TRIP_MS = 3;

function seededRandom() {
  let state = 1;
  return () => (state = (state * 48271) % 2147483647) / 2147483647;
}

/** Runs a consumer on an endless backlog in simulated time, and measures it between `fromMs` and `toMs`. */
function simulate(concurrency: number, handlerMsAt: (now: number) => number, fromMs: number, toMs: number) {
  const sent = new SentMessages(undefined, () => undefined);
  const buffer: Delivery[] = [];
  const running: { delivery: Delivery; endsAt: number }[] = [];
  const settling: { delivery: Delivery; endsAt: number }[] = [];
  let offset = 0;
  let busyMs = 0;
  let mostBuffered = 0;

  for (let now = 0; now < toMs;) {
    while (running[0]?.endsAt <= now) settling.push({ ...running.shift()!, endsAt: now + ROUND_TRIP_MS });
    while (settling[0]?.endsAt <= now) sent.settle(sent.find(settling.shift()!.delivery)!, now);
    for (let room = sent.room(now); room > 0; room--) {
      const delivery = { partition: { id: 1 }, offset: ++offset, payload: { length: 1 } } as Delivery;
      sent.add(delivery, keyOf(delivery), now, Infinity);
      buffer.push(delivery);
    }
    while (running.length < concurrency && buffer.length > 0) {
      running.push({ delivery: buffer.shift()!, endsAt: now + handlerMsAt(now) });
    }
    running.sort((left, right) => left.endsAt - right.endsAt);
    const next = Math.min(running[0]?.endsAt ?? toMs, settling[0]?.endsAt ?? toMs, toMs);
    if (next > fromMs) {
      busyMs += running.length * (next - Math.max(now, fromMs));
      mostBuffered = Math.max(mostBuffered, buffer.length);
    }
    now = next;
  }
  return { busy: busyMs / concurrency / (toMs - fromMs), mostBuffered };
}

const random = seededRandom();
const HANDLERS: [string, (now: number) => number, number][] = [
  ['a steady 2 s', () => 2000, 5000],
  ['2 s with jitter', () => 1900 + 200 * random(), 7000],
  ['1 to 3 s', () => 1000 + 2000 * random(), 10_000],
  ['a long tail around 1 s', () => -1000 * Math.log(random()), 10_000],
  ['20 ms and then 2 s', (now) => (now < 3000 ? 20 : 2000 + 10 * random()), 200_000],
  ['1 s and then 3 s', (now) => (now < 20_000 ? 1000 : 3000) + 10 * random(), 100_000],
  ['2 s and then 300 ms', (now) => (now < 20_000 ? 2000 : 300) + 10 * random(), 30_000],
];

describe.each(HANDLERS)('handlers that take %s', (_, handlerMsAt, settledInMs) => {
  test.each([1, 8, 64])('keep a concurrency of %d busy without a hoard', (concurrency) => {
    const { busy, mostBuffered } = simulate(concurrency, handlerMsAt, settledInMs, settledInMs + 200_000);
    expect(busy).toBeGreaterThan(0.9);
    expect(mostBuffered).toBeLessThanOrEqual(24 + 8 * concurrency);
  });
});
