import { repeat } from '../../src/cluster/repeat';

let stops: (() => void)[];

function timesOf(intervalMs: number, work = () => {}) {
  const times: number[] = [];
  stops.push(
    repeat(intervalMs, () => {
      times.push(performance.now());
      work();
    }),
  );
  return times;
}

beforeEach(() => {
  stops = [];
  jest.useFakeTimers();
});
afterEach(() => {
  for (const stop of stops) stop();
  jest.useRealTimers();
});

it('runs jobs that began apart on one timer', () => {
  jest.advanceTimersByTime(130);
  const [halves, seconds] = [timesOf(500), timesOf(1000)];
  jest.advanceTimersByTime(240);
  const later = timesOf(2000);
  jest.advanceTimersByTime(1630);
  expect([halves, seconds, later]).toEqual([[500, 1000, 1500, 2000], [1000, 2000], [2000]]);
  jest.advanceTimersByTime(1500);
  expect(jest.getTimerCount()).toBe(1);
});

it('stops, even from within a run', () => {
  const [first, second] = [timesOf(100, () => stops.forEach((stop) => stop())), timesOf(100)];
  jest.advanceTimersByTime(1000);
  expect([first, second]).toEqual([[100], []]);
});

it('keeps a timer only while a job waits for it', () => {
  const [, second] = [timesOf(1000), timesOf(1000)];
  stops[0]();
  jest.advanceTimersByTime(1000);
  expect(second).toEqual([1000]);
  stops[1]();
  expect(jest.getTimerCount()).toBe(0);
});

it('does not make up for runs that a stall has swallowed', () => {
  const times = timesOf(100);
  jest.spyOn(performance, 'now').mockReturnValue(1050);
  jest.advanceTimersByTime(149);
  expect(times).toHaveLength(1);
  jest.advanceTimersByTime(1);
  expect(times).toHaveLength(2);
});
