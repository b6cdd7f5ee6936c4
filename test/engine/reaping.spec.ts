import { CompletionReaper } from '../../src/queue/retention/completion-reaper';
import { TopicsService } from '../../src/topics/topics.service';
import { MANUAL_REAPING, operationsApi } from '../operations/operations-api';
import { fill, newTopic, numberOf, range, register, take } from '../queue-ti/helpers';
import { eventually, startBroker, type TestBroker } from '../support';

let broker: TestBroker;
let topic: string;
const api = operationsApi(() => broker);

const takeAs = (consumerGroup: string, count = 1000) =>
  take(broker, topic, { consumerGroup, count, visibilityTimeoutSeconds: 600 });
/** Gives the number of messages that it deleted. */
async function reap() {
  const before = await api.stored(topic);
  await broker.app.get(CompletionReaper).reapTopic((await broker.app.get(TopicsService).reload(topic))!);
  return before - (await api.stored(topic));
}

async function ackAll() {
  for (let batch = await takeAs(''); batch.length > 0; batch = await takeAs('')) await api.ack(batch);
}

beforeAll(async () => {
  broker = await startBroker({ env: MANUAL_REAPING });
});
beforeEach(() => {
  topic = newTopic();
});

describe('a pass', () => {
  it('deletes no further than the slowest group has read', async () => {
    for (const group of ['fast', 'slow']) await register(broker, topic, group);
    await fill(broker, topic, 10);
    await api.ack(await takeAs('fast'), 'fast');
    expect(await reap()).toBe(0);

    await api.ack(await takeAs('slow', 4), 'slow');
    expect(await reap()).toBe(4);
    expect((await takeAs('slow')).map(numberOf)).toEqual([4, 5, 6, 7, 8, 9]);
  });

  it.each(['one', 'two'])('spares what group %s still holds, or is to retry', async (holder) => {
    for (const group of ['one', 'two']) await register(broker, topic, group);
    await fill(broker, topic, 5);
    const other = holder === 'one' ? 'two' : 'one';
    await api.ack(await takeAs(other), other);
    const [first, failed, third, held, last] = await takeAs(holder);
    await api.ack([first, third, last], holder);
    await api.nack([failed], 'boom', holder);
    expect(await reap()).toBe(3);

    await api.ack([held], holder);
    expect(await reap()).toBe(1);
    await eventually(async () => expect((await takeAs(holder)).map(numberOf)).toEqual([1]));
  });

  it('keeps everything for a topic with no group', async () => {
    await fill(broker, topic, 3);
    expect(await reap()).toBe(0);
    expect((await takeAs('')).map(numberOf)).toEqual([0, 1, 2]);
  });

  it('deletes in the finished partitions, beside one that is held', async () => {
    await fill(broker, topic, 3, (index) => ({ partition: `p${index}` }));
    const [held, ...done] = await takeAs('');
    await api.ack(done);
    expect(await reap()).toBe(2);
    expect(await api.list(topic)).toMatchObject([{ id: held.id }]);
  });

  it.each([9990, 3e9])('finishes when a late message lies %d deleted offsets behind', async (gapEnd) => {
    await fill(broker, topic, 1);
    const late = await takeAs('');
    await broker.sql(
      `WITH t AS (SELECT id FROM queueti.topics WHERE name = $1),
         p AS (UPDATE queueti.partitions SET head = $2 FROM t WHERE topic_id = t.id RETURNING partitions.*),
         c AS (UPDATE queueti.cursors SET next_offset = $2 + 1 FROM t WHERE topic_id = t.id)
       INSERT INTO queueti.ledgers (topic_id, partition_id, first_offset, last_offset, state)
       SELECT topic_id, id, 2, head, 'removed' FROM p`,
      [topic, gapEnd],
    );
    await fill(broker, topic, 2);
    await fill(broker, topic, 500, () => ({ partition: 'p' }));
    await ackAll();
    await api.ack(late);
    expect(await reap()).toBe(503);
  });
});

describe('long before the interval is over', () => {
  it('a whole step of acked messages is deleted', async () => {
    for (let batch = 0; batch < 11; batch++) await fill(broker, topic, 1000);
    await ackAll();
    await eventually(async () => expect(await api.stored(topic)).toBe(0));
  });

  it('so it is behind a topic whose messages cannot be deleted', async () => {
    await broker.sql(`
      CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'stuck'; END $$;
      CREATE TRIGGER refuse BEFORE DELETE ON queueti.packs FOR EACH ROW WHEN (OLD.key = 'stuck')
      EXECUTE FUNCTION refuse()`);
    await fill(broker, 'stuck', 1, () => ({ key: 'stuck' }));
    for (let batch = 0; batch < 10; batch++) await fill(broker, topic, 1000);
    const held = [];
    for (let batch = 0; batch < 10; batch++) held.push(await takeAs(''));
    await api.ack(await take(broker, 'stuck'));
    for (const batch of held) await api.ack(batch);
    await eventually(async () => expect(await api.stored(topic)).toBe(0));
    expect(await api.stored('stuck')).toBe(1);
  });

  it('so is a whole step of finished partitions', async () => {
    for (const part of range(3))
      await fill(broker, topic, 400, (index) => ({ partition: `${part}-${index}` }));
    await ackAll();
    await eventually(async () => expect(await api.stored(topic)).toBe(0));
  });
});
