import { Database } from '../../src/database/database';
import { ClaimLane } from '../../src/queue/claim/claim-lane';
import { eventually, startBroker } from '../support';
import type { TestBroker } from '../support/start-broker';

let broker: TestBroker;

beforeAll(async () => {
  // With no fallback poll, nothing makes up for a mistake.
  broker = await startBroker({ env: { QUEUETI_QUEUE_POLL_INTERVAL: '1h' } });
});

afterEach(() => jest.restoreAllMocks());

const publish = (topic: string, payload: string) =>
  broker.grpc.call('BatchEnqueue', { topic, messages: [{ payload: Buffer.from(payload) }] });
const claim = async (topic: string, fields = {}) => {
  const request = { topic, count: 10, visibilityTimeoutSeconds: 600, ...fields };
  return (await broker.grpc.call('BatchDequeue', request)).messages.map(({ payload }) => String(payload));
};

it('answers a claim that arrives during a joint statement, while the topic gains many lanes', async () => {
  const topic = 'crowded';
  await publish(topic, 'first');
  await claim(topic);
  const call = jest.spyOn(broker.app.get(Database), 'call');
  const arrivals = jest.spyOn(ClaimLane.prototype, 'claim');
  const waiting = claim(topic, { waitMs: 15_000 });
  await eventually(() => expect(arrivals).toHaveBeenCalledTimes(1));
  await claim(topic);

  const holder = await broker.database.connect();
  await holder.query('BEGIN');
  await holder.query('SELECT FROM queueti.partitions FOR NO KEY UPDATE');
  const published = publish(topic, 'second');
  await eventually(() =>
    expect(call.mock.calls.map(([{ name }]) => name)).toContain('queueti.append_and_claim'),
  );
  const late = claim(topic);
  await eventually(() => expect(arrivals).toHaveBeenCalledTimes(3));
  // With so many lanes, the append's wake-up asks the database and stirs none of them.
  for (let lane = 0; lane < 12; lane++) await claim(topic, { partition: `p${lane}` });
  await holder.query('COMMIT');

  await published;
  expect(await waiting).toEqual(['second']);
  let answer: unknown;
  void late.then((payloads) => (answer = payloads));
  await eventually(() => expect(answer).toEqual([]));
});
