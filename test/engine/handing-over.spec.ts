import { operationsApi } from '../operations/operations-api';
import { fill, newTopic, range, take } from '../queue-ti/helpers';
import { startBroker } from '../support';

// No poll makes up for a lost wake-up.
const env = { QUEUETI_QUEUE_POLL_INTERVAL: '1h' };
const held = { visibilityTimeoutSeconds: 600 };

it.each(['goes on', 'stops'])(
  'wakes a consumer on another broker for the last of a run of acks, if their broker then %s',
  async (next) => {
    const one = await startBroker({ env });
    const two = await startBroker({ env, database: one.database });
    const topic = newTopic();
    const lanes = range(8).map((index) => `p${index}`);
    await fill(one, topic, lanes.length, (index) => ({ partition: lanes[index] }));
    const firsts = await take(one, topic, held);
    await fill(one, topic, lanes.length, (index) => ({ partition: lanes[index] }));

    const { partition } = firsts.at(-1);
    const waiting = take(two, topic, { ...held, partition, waitMs: 19_000 });
    // It queues behind the long poll, so its empty answer shows that the poll is waiting.
    expect(await take(two, topic, { ...held, partition })).toEqual([]);
    for (const message of firsts) await operationsApi(() => one).ack([message]);
    if (next === 'stops') await one.stop();
    expect(await waiting).toMatchObject([{ partition }]);
  },
);
