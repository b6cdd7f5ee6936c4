import { ConsumerGroupsService } from '../../src/consumer-groups/consumer-groups.service';
import { MANUAL_REAPING } from '../operations/operations-api';
import { fill, newTopic, register, take } from '../queue-ti/helpers';
import { startBroker, type TestBroker } from '../support';

// A group gets its cursors in pages of 500 partitions, each in a transaction of its own.
const PARTITIONS = 600;

let broker: TestBroker;
let topic: string;
let topicId: number;

beforeAll(async () => {
  broker = await startBroker({ env: MANUAL_REAPING });
});
beforeEach(async () => {
  topic = newTopic();
  await fill(broker, topic, PARTITIONS, (n) => ({ partition: `p${n}` }));
  [{ id: topicId }] = await broker.sql('SELECT id FROM queueti.topics WHERE name = $1', [topic]);
});

const placeFirstPage = () =>
  broker.sql(`SELECT queueti.register_group($1, 'g', 'incomplete', NULL)`, [topicId]);

it('reports a group as created when the reaper has placed its last page', async () => {
  const groups = broker.app.get(ConsumerGroupsService);
  jest.spyOn(groups, 'reload').mockImplementationOnce(async (...args) => {
    const unplaced = await groups.reload(...args);
    await broker.sql('SELECT queueti.place_group($1)', [topicId]);
    return unplaced;
  });
  await register(broker, topic, 'g');
  expect(await take(broker, topic, { consumerGroup: 'g' })).toHaveLength(PARTITIONS);
});

it('places every page although a message of the first is on its way to the dead letters', async () => {
  await placeFirstPage();
  await broker.sql(
    `SELECT queueti.exhaust($1, ARRAY[min(id)], ARRAY['{[1,2)}'::int8multirange], false, 'waited too long')
     FROM queueti.partitions WHERE topic_id = $1`,
    [topicId],
  );
  expect(await take(broker, topic, { consumerGroup: 'g' })).toHaveLength(PARTITIONS - 1);
  expect(await broker.sql('SELECT queueti.check_invariants($1)', [topicId])).toEqual([]);
});

it('takes publishes between two pages, to any partition, and the group gets them all', async () => {
  await placeFirstPage();
  await fill(broker, topic, PARTITIONS + 1, (n) => ({ partition: `p${n}` }));
  const taken = [
    await take(broker, topic, { consumerGroup: 'g' }),
    await take(broker, topic, { consumerGroup: 'g' }),
  ];
  expect(new Set(taken.flat().map(({ id }) => id)).size).toBe(2 * PARTITIONS + 1);
});
