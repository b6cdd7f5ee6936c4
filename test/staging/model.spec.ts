import fc from 'fast-check';
import { startBroker, type TestBroker } from '../support';
import { HOUR, newTopic, stagingApi } from './helpers';

const numRuns = Number(process.env.MODEL_RUNS ?? 10);
const brokers: TestBroker[] = [];
let turns = 0;
const broker = () => brokers[turns++ % brokers.length];
const api = stagingApi(broker);

interface Message {
  id: string;
  payload: string;
  state: 'staged' | 'waiting' | 'held' | 'gone';
  dueHour: number;
  key?: string;
}

/** Applies each operation to a topic and to a plain list of messages, with time in whole hours. */
class StagingRun {
  readonly topic = newTopic();
  readonly messages: Message[] = [];
  hour = 0;
  serial = 0;
  readonly transactionIds = new Set<string>();

  async publish(way: 'grpc' | 'sql' | 'rolled back', hours: number, key?: string, transactionId?: string) {
    const [{ topic }, payload] = [this, `${++this.serial}`];
    const call = `queueti.publish('${topic}', '${payload}', key => nullif('${key ?? ''}', ''), transaction_id => '${transactionId ?? ''}',
      deliver_at => now() + interval '${hours} hours')`;
    if (way === 'rolled back') {
      return expect(broker().sql(`DO $$ BEGIN PERFORM ${call}; RAISE 'undo'; END $$`)).rejects.toThrow(
        'undo',
      );
    }
    const { id } =
      way === 'sql'
        ? (await broker().sql(`SELECT ${call} AS id`))[0]
        : await api.publish(topic, payload, { key, transactionId, delayMs: hours * HOUR });
    if (transactionId && this.transactionIds.has(transactionId)) return;
    if (transactionId) this.transactionIds.add(transactionId);
    const message: Message = { id, payload, key, state: 'staged', dueHour: this.hour + hours };
    if (hours === 0) this.arrive(message);
    else this.replace('staged', key);
    this.messages.push(message);
  }

  async runSchedule() {
    const [{ topic }, payload] = [this, `${++this.serial}`];
    await broker().http.put(`/api/schedules/${topic}`).send({ topic, payload, cron: '@yearly' }).expect(200);
    const { id } = (await broker().http.post(`/api/schedules/${topic}/run`).expect(201)).body;
    this.messages.push({ id, payload, state: 'waiting', dueHour: this.hour });
  }

  async advance() {
    await api.advance(this.topic, HOUR);
    this.hour++;
    for (const one of this.messages) if (one.state === 'staged' && one.dueHour <= this.hour) this.arrive(one);
  }

  /** Only until a transaction id is in play: whether a cancel frees one depends on where the message was. */
  async cancel(back: number) {
    const message = this.messages.filter(({ key }) => !key).at(-1 - back);
    if (!message || this.transactionIds.size > 0) return;
    const code = await api.cancel(message.id).then(
      () => 0,
      (error) => error.code,
    );
    expect(code).toBe({ staged: 0, waiting: 0, held: 10, gone: 5 }[message.state]);
    if (code === 0) message.state = 'gone';
  }

  async take() {
    const waiting = this.messages.filter(({ state }) => state === 'waiting');
    const sorted = (messages: { payload: string }[]) => messages.map(({ payload }) => payload).sort();
    expect(sorted(await api.take(this.topic))).toEqual(sorted(waiting));
    for (const message of waiting) message.state = 'held';
  }

  async compareCounts() {
    await api.promoted();
    const { body } = await broker()
      .http.get(`/api/messages?status=scheduled&topic=${this.topic}`)
      .expect(200);
    const { length } = this.messages.filter(({ state }) => state === 'staged');
    expect([body.total, body.items.length]).toEqual([length, length]);
  }

  private arrive(message: Message) {
    this.replace('waiting', message.key);
    message.state = 'waiting';
  }

  private replace(state: Message['state'], key?: string) {
    for (const one of this.messages) if (key && one.key === key && one.state === state) one.state = 'gone';
  }
}

const step = (weight: number, name: keyof StagingRun, ...args: fc.Arbitrary<unknown>[]) => ({
  weight,
  arbitrary: fc.tuple(fc.constant(name), ...args),
});
const way = fc.constantFrom('grpc', 'grpc', 'sql', 'sql', 'rolled back');
const key = fc.constantFrom(undefined, undefined, 'k');
const operation = fc.oneof(
  step(8, 'publish', way, fc.nat(2), key),
  step(1, 'publish', way, fc.nat(2), fc.constant(undefined), fc.constant('t')),
  step(1, 'runSchedule'),
  step(3, 'advance'),
  step(4, 'cancel', fc.nat(3)),
  step(3, 'take'),
);

it(
  'two brokers deliver no staged message early, twice or never',
  async () => {
    const env = { QUEUETI_QUEUE_PROMOTE_INTERVAL: '10ms', QUEUETI_QUEUE_VISIBILITY_TIMEOUT: '1h' };
    brokers.push(await startBroker({ env }));
    brokers.push(await startBroker({ env, database: brokers[0].database }));
    const property = fc.asyncProperty(
      fc.array(operation, { maxLength: 25, size: 'max' }),
      async (operations) => {
        const run = new StagingRun();
        for (const [name, ...args] of [...operations, ['advance'], ['advance'], ['take']]) {
          await run[name as string](...args);
          await run.compareCounts();
        }
      },
    );
    await fc.assert(property, {
      seed: Number(process.env.MODEL_SEED ?? 1),
      numRuns,
      endOnFailure: !process.env.MODEL_SHRINK,
    });
  },
  numRuns * 10_000,
);
