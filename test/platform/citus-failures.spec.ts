// A trigger raises what Citus does, so this runs anywhere. `npm run chaos -- --citus` has the real faults.
import { type BrokerHandle, startBroker } from '../support';

let broker: BrokerHandle;

beforeAll(async () => {
  broker = await startBroker();
  await broker.sql(`
    CREATE FUNCTION public.fail() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
      RAISE USING ERRCODE = TG_ARGV[0], MESSAGE = TG_ARGV[1];
    END $$`);
});

const publish = (topic: string, more = {}) =>
  broker.http.post('/api/messages').send({ topic, payload: 'x', ...more });

it('looks for due messages only in the topics that it is given', async () => {
  for (const topic of ['near', 'far'])
    await publish(topic, { delay_ms: topic === 'near' ? 3.6e6 : 7.2e6 }).expect(201);
  const nextInMs = async (scope: string) =>
    (await broker.sql(`SELECT queueti.due_topics(${scope}) AS due`))[0].due.nextInMs;
  const [{ id }] = await broker.sql(`SELECT id FROM queueti.topics WHERE name = 'far'`);

  expect(await nextInMs('NULL')).toBeLessThanOrEqual(3.6e6);
  expect(await nextInMs(`ARRAY[${id}]`)).toBeGreaterThan(3.6e6);
});

it.each([
  ['08006', 'connection to the remote node postgres@worker:5432 failed', 503],
  ['XX000', 'failure on connection marked as essential: worker:5432', 503],
  ['XX000', 'could not commit transaction for shard 102008 on any active node', 503],
  ['XX000', 'server closed the connection unexpectedly', 503],
  ['42P01', 'relation "queueti.packs_102008" does not exist', 503],
  ['XX000', 'could not find valid entry for shard placement 7', 503],
  ['XX000', 'some bug', 500],
])('answers %s "%s" with %i', async (code, message, status) => {
  await broker.sql(`
    CREATE OR REPLACE TRIGGER fail BEFORE INSERT ON queueti.packs
    FOR EACH ROW EXECUTE FUNCTION public.fail('${code}', '${message}')`);

  await publish('orders').expect(status);
});
