import { check } from './checker/check';
import { type History, type Outcome, PROTOCOLS, type TopicPlan } from './history';

const LEASE = 100;

/** Writes a history by hand. Each call takes from `at` until one millisecond later. */
class Story {
  readonly history: History;

  constructor(...topics: TopicPlan[]) {
    const plans = topics.length > 0 ? topics : [{ name: 't', groups: ['g'] }];
    const calls = { publishes: [], deliveries: [], settlements: [] };
    this.history = { brokers: 1, topics: plans, ...calls, faults: [], surprises: [] };
  }

  publish(at: number, serials: number[], outcome: Outcome = 'confirmed', more: object = {}) {
    const [partitions, ids] = [serials.map(() => 'p'), outcome === 'confirmed' ? serials : undefined];
    this.history.publishes.push({ ...call(at, serials), outcome, partitions, ids, ...more });
    return this;
  }

  deliver(at: number, serials: number[], receipt: string, more: object = {}) {
    const content = { partitions: serials.map(() => 'p'), ids: serials, garbled: [] };
    const lease = { group: 'g', receipt, leasedUntil: at + LEASE };
    this.history.deliveries.push({ ...call(at, serials), ...content, ...lease, ...more });
    return this;
  }

  ack(at: number, serials: number[], receipt?: string, outcome: Outcome = 'confirmed', more: object = {}) {
    const how = { group: 'g', action: 'ack' as const, receipt, outcome };
    this.history.settlements.push({ ...call(at, serials), ...how, ...more });
    return this;
  }

  nack(at: number, serials: number[], receipt?: string, outcome: Outcome = 'confirmed') {
    return this.ack(at, serials, receipt, outcome, { action: 'nack' });
  }

  consume(at: number, serials: number[], more: object = {}) {
    return this.deliver(at, serials, `r${at}`, more).ack(at + 2, serials, `r${at}`, 'confirmed', more);
  }

  transact(at: number, serials: number[], receipt: string, outcome: Outcome) {
    return this.ack(at, serials, receipt, outcome).publish(at, serials, outcome, { ...OUT, ids: undefined });
  }

  /** A fault that ends at 0, then a publish through each protocol and their delivery. */
  recover(publishAt: number, consumeAt: number, protocols: readonly string[] = PROTOCOLS) {
    this.history.faults.push({ kind: 'crash', startedAt: -5, endedAt: 0 });
    protocols.forEach((protocol, index) => this.publish(publishAt, [index], 'confirmed', { protocol }));
    return this.consume(consumeAt, [...protocols.keys()]);
  }

  surprise(what: string) {
    this.history.surprises.push(what);
    return this;
  }
}

function call(at: number, serials: number[]) {
  return { broker: 0, protocol: 'grpc' as const, topic: 't', sentAt: at, answeredAt: at + 1, serials };
}

const OUT = { topic: 'out' };
const DEAD = { topic: 't.dlq' };
const T = { name: 't', groups: ['g'] };
const published = () => new Story().publish(0, [1]);
const held = () => published().deliver(10, [1], 'a');
const twoGroups = () => new Story({ name: 't', groups: ['g', 'h'] });
const ordered = () => new Story({ ...T, ordered: true }).publish(0, [1, 2, 3]);
const pipeline = () =>
  new Story(T, { name: 'out', groups: ['g'], outputOf: 't' }).publish(0, [1]).deliver(10, [1], 'a');
const fragile = () => new Story(T, { name: 't.dlq', groups: ['g'], deadLettersOf: 't' }).publish(0, [1]);
const limited = (plan: Partial<TopicPlan>) => new Story({ ...T, ...plan }).publish(0, [1, 2, 3]);
const rated = () => limited({ limits: { g: { rate_limit: { count: 2, per_ms: 50 } } } }).consume(10, [1, 2]);
const twoHeld = (plan: Partial<TopicPlan>) => limited(plan).deliver(10, [1, 2], 'a');
const capped = () => twoHeld({ limits: { g: { max_in_flight: 2 } } });

const VIOLATIONS: Record<string, Record<string, Story>> = {
  limit: {
    'a window has one delivery too many': rated().consume(55, [3]),
    'a group holds one too many': capped().consume(20, [3]).ack(30, [1, 2], 'a'),
    'a shared partition has one too many in flight': twoHeld({ partitionConcurrency: 2 })
      .consume(20, [3])
      .ack(30, [1, 2], 'a'),
  },
  lost: {
    'a confirmed message never arrives': published(),
    'one group of two misses it': twoGroups().publish(0, [1]).consume(10, [1]),
    'an unanswered publish reaches one group only': twoGroups().publish(0, [1], 'unknown').consume(10, [1]),
    'half of an unanswered batch arrives': new Story().publish(0, [1, 2], 'unknown').consume(10, [1]),
    'a dropped message never returns': held(),
    'a nacked message never returns': held().nack(20, [1], 'a'),
    'its only ack was refused': held().ack(20, [1], 'a', 'refused'),
    'a later delivery shows that the ack failed': held().ack(20, [1], 'a', 'unknown').deliver(200, [1], 'b'),
  },
  invented: {
    'it was never published': new Story().consume(10, [1]),
    'its publish was refused': new Story().publish(0, [1], 'refused').consume(10, [1]),
    'its bytes changed': published().consume(10, [1], { garbled: [1] }),
    'it is in another partition': published().consume(10, [1], { partitions: ['q'] }),
    'a dead letter has no original': fragile().consume(10, [1]).consume(20, [2], DEAD),
  },
  duplicated: {
    'a resent publish was stored again': published().consume(10, [1], { ids: [7] }),
    'groups see different ids': twoGroups()
      .publish(0, [1], 'unknown')
      .consume(10, [1])
      .consume(20, [1], { group: 'h', ids: [7] }),
  },
  returned: {
    'it is delivered after a confirmed ack': published().consume(10, [1]).deliver(200, [1], 'b'),
    'the ack had no receipt': held().ack(20, [1]).deliver(200, [1], 'b'),
    'two acks are confirmed': held()
      .ack(20, [1], 'a')
      .deliver(200, [1], 'b', { sentAt: 0 })
      .ack(210, [1], 'b'),
    'a replaced receipt is accepted': held().deliver(200, [1], 'b').ack(210, [1], 'a'),
    'an acked message becomes a dead letter': fragile().consume(10, [1]).consume(20, [1], DEAD),
  },
  'two-holders': {
    'it is delivered within a lease': held().consume(50, [1]),
    'it is delivered within an extension': published()
      .deliver(10, [1], 'a', { leasedUntil: 300 })
      .consume(200, [1]),
    'the nack before that was refused': held().nack(20, [1], 'a', 'refused').consume(50, [1]),
    'the nack was of an older lease': held()
      .deliver(200, [1], 'b')
      .nack(210, [1], 'a', 'unknown')
      .consume(220, [1]),
  },
  order: {
    'a batch is out of order': ordered().consume(10, [1, 3, 2]),
    'a batch has a gap': ordered().consume(10, [1, 3]).consume(20, [2]),
    'a message passes a held one': ordered().deliver(10, [1], 'a').consume(20, [2, 3]).ack(30, [1], 'a'),
    'a message passes a retry': ordered()
      .deliver(10, [1], 'a')
      .nack(20, [1], 'a')
      .consume(30, [2, 3])
      .consume(40, [1]),
    'a message passes one whose ack evidently failed': ordered()
      .deliver(10, [1], 'a')
      .ack(20, [1], 'a', 'unknown')
      .consume(30, [2, 3])
      .consume(200, [1]),
  },
  pipeline: {
    'an input is acked without its output': pipeline().transact(20, [1], 'a', 'unknown'),
    'an output is stored twice': pipeline()
      .transact(20, [1], 'a', 'unknown')
      .transact(30, [1], 'a', 'confirmed')
      .deliver(40, [1, 1], 'o', { ...OUT, ids: [7, 8], leasedUntil: 0 })
      .ack(50, [1], 'o', 'confirmed', OUT),
  },
  recovery: {
    'publishes resume after 10 s': new Story().recover(10_500, 10_600),
    'deliveries resume after 10 s': new Story().recover(10, 10_600),
    'one protocol never resumes': new Story().recover(10, 20, ['grpc', 'rest']),
    'only calls from before its end succeed': new Story().recover(-0.5, 20),
  },
  surprise: { 'a broker answers 500': new Story().surprise('500') },
};

const LEGAL: Record<string, Story> = {
  'a message is published, delivered and acked': published().consume(10, [1]),
  'an unanswered publish never arrives': new Story().publish(0, [1], 'unknown'),
  'an unanswered publish arrives': new Story().publish(0, [1], 'unknown').consume(10, [1]),
  'an unanswered ack took effect': held().ack(20, [1], 'a', 'unknown').ack(30, [1], 'a', 'refused'),
  'an unanswered ack did not': held().ack(20, [1], 'a', 'unknown').consume(200, [1]),
  'a lease lapses, and its late ack is refused': held().consume(200, [1]).ack(300, [1], 'a', 'refused'),
  'an unanswered nack frees the message': held().nack(20, [1], 'a', 'unknown').consume(30, [1]),
  'a nack without a receipt ends a later lease': held()
    .nack(205, [1])
    .deliver(200, [1], 'b')
    .consume(210, [1]),
  'a suspended broker delivers an old claim after the ack': published()
    .deliver(10, [1], 'a', { answeredAt: 500 })
    .consume(200, [1]),
  'a partition resumes at its nacked message': ordered()
    .deliver(10, [1, 2, 3], 'a')
    .ack(20, [1], 'a')
    .nack(30, [2, 3], 'a')
    .consume(40, [2, 3]),
  'a partition moves on after an unanswered ack': ordered()
    .deliver(10, [1], 'a')
    .ack(20, [1], 'a', 'unknown')
    .consume(30, [2, 3]),
  'a resent transaction is refused': pipeline()
    .transact(20, [1], 'a', 'unknown')
    .transact(30, [1], 'a', 'refused')
    .consume(40, [1], OUT),
  'a failing message becomes a dead letter': fragile()
    .deliver(10, [1], 'a')
    .nack(20, [1], 'a')
    .consume(30, [1], DEAD),
  'a slow answer may have been claimed in the next window': rated()
    .deliver(20, [3], 'b', { answeredAt: 61 })
    .ack(70, [3], 'b'),
  'an ack frees a place': capped().ack(15, [1], 'a').consume(20, [3]).ack(30, [2], 'a'),
  'a lapse frees a place': capped().consume(120, [3]).consume(130, [1, 2]),
  'service is back in 9 s': new Story().recover(9000, 9100),
};

describe.each(Object.entries(VIOLATIONS))('reports %s, and only that', (property, stories) => {
  it.each(Object.entries(stories))('when %s', (_, { history }) => {
    expect([...new Set(check(history).map((violation) => violation.property))]).toEqual([property]);
  });
});

it.each(Object.entries(LEGAL))('reports nothing when %s', (_, { history }) => {
  expect(check(history)).toEqual([]);
});
