import { claim, publish, range } from '../flow/cluster';
import { startBroker, type TestBroker } from '../support';
import { runQueueti } from './queueti';

let broker: TestBroker;

beforeAll(async () => {
  broker = await startBroker();
  await publish(broker, 'mail', range(5));
});

const queueti = (line: string) => runQueueti(line.split(' '), { env: { QUEUETI_URL: broker.httpUrl } });

it('limits, pauses and resumes, and says why a group waits', async () => {
  const limited = await queueti('limit mail --rate 3/1h --max-in-flight 2 --partition-concurrency 4');
  expect(limited.stdout).toMatch(
    /mail is not paused, with partition concurrency 4\n.*\ndefault +3\/3600s +0 of 2 +-/,
  );
  expect((await queueti('pause mail')).stdout).toContain('a resume of the topic');
  expect(await claim(broker, 'mail')).toEqual([]);
  await queueti('resume mail');
  expect(await claim(broker, 'mail')).toHaveLength(2);
  expect((await queueti('flow mail')).stdout).toMatch(/2 of 2 +max_in_flight/);
  expect(JSON.parse((await queueti('limit mail --max-in-flight none --json')).stdout).groups).toMatchObject([
    { max_in_flight: null, rate_limit: { count: 3 } },
  ]);
});

it.each([
  ['limit mail', 2, 'give --rate'],
  ['limit mail --rate 5/1ms', 2, 'from 10ms to 24h'],
  ['limit typo --partition-concurrency 2', 1, 'does not exist'],
])('refuses %s', async (line, code, problem) => {
  expect(await queueti(line)).toMatchObject({ code, stderr: expect.stringContaining(problem) });
});
