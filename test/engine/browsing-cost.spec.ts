import { MANUAL_REAPING, operationsApi } from '../operations/operations-api';
import { queenApi } from '../queen/queen-api';
import { fill, register } from '../queue-ti/helpers';
import { startBroker, type TestBroker } from '../support';

let broker: TestBroker;
const api = operationsApi(() => broker);
const queen = queenApi(() => broker);

beforeAll(async () => {
  broker = await startBroker({ env: MANUAL_REAPING });
});

it('counts and a page of messages read no more of a long history than of a short one', async () => {
  const session = await broker.database.connect();
  const blocksRead = async (topic: string) => {
    const explain = `EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) SELECT
        (SELECT count(*) FROM queueti.topic_counts(ARRAY[id], 10000, '{0,0}')),
        (SELECT count(*) FROM queueti.select_offsets(filter, 10000, 0)),
        queueti.page_of_offsets(filter, true, 50, 0)
        FROM queueti.topics, jsonb_build_object('topics', ARRAY[name], 'statuses', '{pending,complete}'::text[]) filter
        WHERE name = $1`;
    await session.query(explain, [topic]);
    const [{ Plan: plan }] = (await session.query(explain, [topic])).rows[0]['QUERY PLAN'];
    return plan['Shared Hit Blocks'] + plan['Shared Read Blocks'];
  };
  const withHistory = async (batches: number, size: number) => {
    const queue = await queen.queue();
    await register(broker, queue, 'billing');
    for (let round = 0; round < batches; round++) await fill(broker, queue, size);
    await api.post(`/topics/${queue}/consumer-groups/billing/seek`, { to: 'end' });
    await fill(broker, queue, 10);
    expect(await api.get(`/topics/${queue}`)).toMatchObject({ pending: 10, complete: batches * size });
    return queue;
  };
  const [short, long] = [await withHistory(1, 100), await withHistory(4, 10_000)];
  expect(await blocksRead(long)).toBeLessThan(1.5 * (await blocksRead(short)));
});
