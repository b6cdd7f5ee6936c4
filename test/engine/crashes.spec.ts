import { type ChildProcess, spawn } from 'node:child_process';
import { join } from 'node:path';
import { idsOf, MANUAL_REAPING, operationsApi, payloadsOf } from '../operations/operations-api';
import { configure, fill, newTopic, numberOf, range, take } from '../queue-ti/helpers';
import { eventually, lockWaits, onCleanup, startBroker, type TestBroker } from '../support';
import { bringForward, callSuspects } from './drive-time';

let broker: TestBroker;
let topic: string;
const api = operationsApi(() => broker);

beforeAll(async () => {
  broker = await startBroker({ env: { ...MANUAL_REAPING, QUEUETI_QUEUE_POLL_INTERVAL: '100ms' } });
});
beforeEach(() => {
  topic = newTopic();
});

const poisonAt = (guilty: number) => (n: number) => (n === guilty ? { payload: Buffer.from('poison') } : {});
const unfinished = async () =>
  (await api.list(topic, { status: 'pending' })).length +
  (await api.list(topic, { status: 'processing' })).length;

async function lockPartition(name: string, partition: string) {
  const holder = await broker.database.connect();
  await holder.query('BEGIN');
  await holder.query(
    'SELECT FROM queueti.partitions WHERE topic_id = (SELECT id FROM queueti.topics WHERE name = $1) AND name = $2 FOR UPDATE',
    [name, partition],
  );
  return () => holder.query('COMMIT');
}

describe('a consumer that dies', () => {
  it.each([50, 500])(
    'has its batch of %d return in one claim, with newer messages behind it',
    async (size) => {
      await fill(broker, topic, size + 5);
      await take(broker, topic, { count: size });
      await bringForward(broker, topic);
      const again = await take(broker, topic);
      expect(again.map(numberOf)).toEqual(range(size + 5));
      expect(again.map(({ retryCount }) => retryCount)).toEqual(range(size + 5).map((n) => Number(n < size)));
    },
  );

  it.each([
    ['the default partition', () => undefined],
    ['ordered partitions', (n: number) => `p${n % 3}`],
  ])(
    'of one message in %s loses only that to the dead letters, and keeps the order',
    async (_, partitionOf) => {
      await fill(broker, topic, 30, (n) => ({ partition: partitionOf(n), ...poisonAt(13)(n) }));
      const acked: any[] = [];
      for (let claims = 0; acked.length < 29 || (await unfinished()) > 0; claims++) {
        expect(claims).toBeLessThan(100);
        const batch = await take(broker, topic);
        if (payloadsOf(batch).includes('poison')) await bringForward(broker, topic);
        else if (batch.length === 0) await callSuspects(broker, topic);
        else await api.ack(batch).then(() => acked.push(...batch));
      }
      await eventually(async () => expect(payloadsOf(await api.list(`${topic}.dlq`))).toEqual(['poison']));
      expect(new Set(idsOf(acked)).size).toBe(29);
      const ordered = acked.filter(({ partition }) => partition === 'p1').map(numberOf);
      expect(ordered).toEqual(range(30).filter((n) => partitionOf(n) === 'p1' && n !== 13));
    },
  );

  it.each(['each', 'batch'])(
    'in the Node client, handling %s, loses only the guilty message',
    async (mode) => {
      await configure(broker, topic, { visibility_timeout_seconds: 600 });
      await fill(broker, topic, 60, poisonAt(20));
      let worker: ChildProcess | undefined;
      let crashes = 0;
      onCleanup(() => worker?.kill('SIGKILL'));

      await eventually(
        async () => {
          if (worker?.signalCode) {
            crashes++;
            worker = undefined;
          }
          if (!worker) {
            // Each time, as a claim of the dead worker's may have been under way.
            await eventually(async () => {
              await bringForward(broker, topic);
              expect(await api.list(topic, { status: 'processing' })).toEqual([]);
            });
            worker = spawn(process.execPath, [
              join(__dirname, 'crashing-worker.mjs'),
              broker.grpcAddress,
              topic,
              mode,
            ]);
          }
          expect(await unfinished()).toBe(0);
        },
        { timeoutMs: 90_000 },
      );
      worker?.kill('SIGKILL');
      expect([crashes, payloadsOf(await api.list(`${topic}.dlq`))]).toEqual([3, ['poison']]);
    },
  );
});

describe('a locked partition', () => {
  it('holds up only its own publishes', async () => {
    const others = range(4).map(newTopic);
    const publishElsewhere = () =>
      Promise.all([
        ...range(4).map((n) => fill(broker, topic, 1, () => ({ partition: `p${n}` }))),
        ...others.map((other) => fill(broker, other, 1)),
      ]);
    const publishThere = () => fill(broker, topic, 1, () => ({ partition: 'locked' }));
    await Promise.all([publishThere(), publishElsewhere()]);

    const unlock = await lockPartition(topic, 'locked');
    let stored = false;
    const waiting = publishThere().then(() => (stored = true));
    await publishElsewhere();
    await publishElsewhere();
    expect(stored).toBe(false);
    await unlock();
    await waiting;
    expect(await take(broker, topic)).toHaveLength(2 + 3 * 4);
  });

  it('of dead letters holds up no claim of a retry, in that topic or another', async () => {
    const other = newTopic();
    await configure(broker, topic, { max_retries: 1 });
    await fill(broker, topic, 3);
    await api.nack(await take(broker, topic, { count: 1 }));
    await fill(broker, other, 1);
    await take(broker, other);
    await take(broker, topic, { count: 1 });
    for (const name of [topic, other]) await bringForward(broker, name);

    const unlock = await lockPartition(`${topic}.dlq`, 'Default');
    expect((await take(broker, topic)).map(numberOf)).toEqual([2]);
    await lockWaits(broker.database, 1);
    expect(await take(broker, other)).toMatchObject([{ retryCount: 1 }]);
    await unlock();
    await eventually(async () => expect(await api.list(`${topic}.dlq`)).toHaveLength(2));
  });
});
