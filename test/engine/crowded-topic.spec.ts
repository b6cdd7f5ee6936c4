import { Database } from '../../src/database/database';
import { ClaimBatcher } from '../../src/queue/claim/claim-batcher';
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

it('answers a claim that arrives during a joint statement, while the topic gains many kinds of claim', async () => {
  const topic = 'crowded';
  await publish(topic, 'first');
  await claim(topic);
  const call = jest.spyOn(broker.app.get(Database), 'call');
  const arrivals = jest.spyOn(ClaimBatcher.prototype, 'claim');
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
  // With so many kinds of claim, the append's wake-up asks the database and stirs none of them.
  for (let kind = 0; kind < 12; kind++) await claim(topic, { partition: `p${kind}` });
  await holder.query('COMMIT');

  await published;
  expect(await waiting).toEqual(['second']);
  let answer: unknown;
  void late.then((payloads) => (answer = payloads));
  await eventually(() => expect(answer).toEqual([]));
});
