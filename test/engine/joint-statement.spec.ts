import { status } from '@grpc/grpc-js';
import { operationsApi, payloadsOf } from '../operations/operations-api';
import { newTopic, range, refusalOf, startWorker, take } from '../queue-ti/helpers';
import { eventually, startBroker, type TestBroker } from '../support';

/** Counts the leases written in an append's statement, by a sequence since no rollback undoes that. */
const TRAPS = `
  CREATE SEQUENCE joint_claims;
  CREATE FUNCTION on_lease() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    IF current_query() LIKE '%queueti.append_and_claim(%' THEN
      PERFORM nextval('public.joint_claims');
      IF (SELECT name LIKE 'failing-%' FROM queueti.topics WHERE id = NEW.topic_id) THEN
        RAISE 'the claim fails';
      END IF;
    END IF;
    RETURN NEW;
  END $$;
  CREATE TRIGGER on_lease BEFORE INSERT ON queueti.leases FOR EACH ROW EXECUTE FUNCTION on_lease();
  ALTER TABLE queueti.packs ADD CHECK (payloads <> 'unstorable')`;

let broker: TestBroker;
let topic: string;
const api = operationsApi(() => broker);

const messageOf = (text: string) => ({ payload: Buffer.from(text), transactionId: text });
const publish = (...texts: string[]) =>
  broker.grpc.call('BatchEnqueue', { topic, messages: texts.map(messageOf) });
const jointClaims = async () =>
  (await broker.sql('SELECT last_value + is_called::int AS count FROM joint_claims'))[0].count;

/** A second call queues behind the long poll, so its empty answer shows that the poll is waiting. */
async function startPoll() {
  const reply = take(broker, topic, { waitMs: 60_000 });
  expect(await take(broker, topic)).toEqual([]);
  return { reply };
}

beforeAll(async () => {
  // No poll makes up for a lost wake-up.
  broker = await startBroker({ env: { QUEUETI_QUEUE_POLL_INTERVAL: '1h' } });
  await broker.sql(TRAPS);
});
beforeEach(() => {
  topic = newTopic();
});

// A publish that finds the consumers busy goes on its own, so each test has several rounds.
describe.each(['working', 'failing'])("with a %s claim in the append's statement", (kind) => {
  const texts = range(5).map(String);
  let before: number;

  beforeEach(async () => {
    topic = `${kind}-${topic}`;
    before = await jointClaims();
  });

  async function expectEachOnce(received: any[], ids: string[]) {
    expect(await jointClaims()).toBeGreaterThan(before);
    expect(received.map((m) => [m.id, String(m.payload), m.retryCount])).toEqual(
      texts.map((text, n) => [ids[n], text, 0]),
    );
    expect(await api.counts(topic)).toEqual({ processing: texts.length });
    await api.ack(received);
  }
  const publishPlain = async (text: string) =>
    (await broker.grpc.call('Enqueue', { topic, payload: Buffer.from(text) })).id as string;

  it('a long poll gets each message once', async () => {
    const [received, ids]: [any[], string[]] = [[], []];
    for (const text of texts) {
      const { reply } = await startPoll();
      ids.push(await publishPlain(text));
      received.push(...(await reply));
    }
    await expectEachOnce(received, ids);
  });

  it('a stream gets each message once', async () => {
    const { received } = startWorker(broker, { topic, window: 100 }, { ignores: () => true });
    const ids: string[] = [];
    for (const text of texts) {
      ids.push(await publishPlain(text));
      await eventually(() => received.length >= ids.length);
    }
    await expectEachOnce(received, ids);
  });
});

describe('a waiting consumer', () => {
  it('gets no duplicate, and does get a new message that comes with one', async () => {
    const { ids } = await publish('old');
    await api.ack(await take(broker, topic));
    const { reply } = await startPoll();
    expect(await publish('old')).toEqual({ ids, duplicates: [0] });
    expect((await publish('old', 'new')).duplicates).toEqual([0]);
    expect(payloadsOf(await reply)).toEqual(['new']);
    expect(await take(broker, topic)).toEqual([]);
  });

  it('waits on through a publish that the broker refuses, and one that the database does', async () => {
    const { reply } = await startPoll();
    expect((await refusalOf(publish('fine', 'bad\0id')))[0]).toBe(status.INVALID_ARGUMENT);
    expect((await refusalOf(publish('unstorable')))[0]).toBe(status.INTERNAL);
    await publish('stored');
    expect(payloadsOf(await reply)).toEqual(['stored']);
    expect(await api.stored(topic)).toBe(1);
  });
});
