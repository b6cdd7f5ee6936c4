import { setTimeout as sleep } from 'node:timers/promises';
import type { Incoming, Source } from '../doors/door';
import type { Delivery, Outcome } from '../history';
import type { Route } from './ledger';
import { type ConsumerPlan, LEASE_MS, TOPICS } from './plan';
import { sendUntil, type Worker } from './worker';

/** A batch that lapses twice at the cost of an attempt comes back one message at a time. Queen's lapses are free. */
const BATCH = { grpc: 100, rest: 1, queen: 2000 };
const PAUSE_MS = 200;
const CHANCES = { dawdle: 0.015, nack: 0.05, repeat: 0.03, elsewhere: 0.25 };
const DAWDLE_MESSAGES_MAX = 20;
const POISON_ONE_IN = 5;

/** Claims and settles, with the bad habits of real consumers: it nacks, dawdles, and repeats itself. */
export class Consumer {
  private readonly source: Source;
  private readonly ordered: boolean;
  private readonly poisoned: boolean;
  private readonly answers: boolean;
  private readonly output?: string;
  private readonly dawdling = new Set<Promise<void>>();

  constructor(
    private readonly worker: Worker,
    private readonly plan: ConsumerPlan,
  ) {
    const { topic, group } = plan;
    const { protocol, batchMax } = worker.routes[0].door;
    this.source = { topic, group, count: Math.min(BATCH[protocol], batchMax) };
    this.ordered = TOPICS.some(({ name, ordered }) => name === topic && ordered);
    this.poisoned = TOPICS.some(({ deadLettersOf }) => deadLettersOf === topic);
    this.answers = TOPICS.some(({ name, keepsResults }) => name === topic && keepsResults);
    this.output = TOPICS.find(({ outputOf }) => outputOf === topic)?.name;
  }

  async run(): Promise<void> {
    const { ledger, routes } = this.worker;
    while (this.worker.phase() !== 'stopped') {
      const attempt = await ledger.attempt(routes[0], (door) => door.claim(this.source));
      const claim = attempt.reply;
      if (claim?.messages.length)
        await this.handle(ledger.delivered(attempt, this.source, claim), claim.messages);
      // Single messages cost the most, and would take the processor from the batches.
      if (!claim || this.source.count === 1) await sleep(PAUSE_MS);
    }
    await Promise.all(this.dawdling);
  }

  private async handle(delivery: Delivery, messages: Incoming[]): Promise<void> {
    if (messages.length > DAWDLE_MESSAGES_MAX || !this.misbehaves('dawdle')) return this.finish(messages);
    const late = this.dawdle(delivery, messages).finally(() => this.dawdling.delete(late));
    this.dawdling.add(late);
  }

  /** Drops the messages, or settles them after the lease's first deadline, with or without extending it. */
  private async dawdle(delivery: Delivery, messages: Incoming[]): Promise<void> {
    const { ledger, random, routes } = this.worker;
    const habit = random.pick(['drop', 'late', 'extend']);
    if (habit === 'drop') return;
    await sleep(LEASE_MS / 2);
    const route = random.pick(routes);
    const extend = route.door.extend?.bind(route.door);
    if (habit === 'extend' && extend) {
      const { outcome, sentAt } = await ledger.attempt(route, () => extend(delivery.receipt));
      if (outcome === 'confirmed') delivery.leasedUntil = sentAt + LEASE_MS;
    }
    await sleep(LEASE_MS * 0.7);
    await this.finish(messages);
  }

  private async finish(messages: Incoming[]): Promise<void> {
    const failed = this.misbehaves('nack') ? this.worker.random.pick(messages) : undefined;
    const fails = ({ serial, partition }: Incoming): boolean =>
      (this.poisoned && serial % POISON_ONE_IN === 0) ||
      serial === failed?.serial ||
      (this.ordered && partition === failed?.partition && serial > failed.serial);
    const [done, undone] = [messages.filter((message) => !fails(message)), messages.filter(fails)];

    const { output } = this;
    if (done.length > 0) {
      await this.insist((route) =>
        output ? this.transact(route, done, output) : this.settle(route, 'ack', done),
      );
    }
    if (undone.length > 0) await this.insist((route) => this.settle(route, 'nack', undone));
  }

  private async insist(send: (route: Route) => Promise<Outcome>): Promise<void> {
    const first = this.misbehaves('elsewhere') ? 1 : 0;
    await sendUntil(
      this.worker,
      first,
      send,
      (outcome) => outcome !== 'unknown' && !this.misbehaves('repeat'),
    );
  }

  private async settle(route: Route, action: 'ack' | 'nack', messages: Incoming[]): Promise<Outcome> {
    const { ledger } = this.worker;
    const receipt = this.plan.unfenced ? undefined : messages[0].receipt;
    // One nack hands back the rest of an ordered partition too.
    const handsBackRest = action === 'nack' && this.ordered;
    const named = handsBackRest ? messages.slice(0, 1) : messages;
    const results =
      this.answers && action === 'ack' ? named.map(({ serial }) => ({ serial, receipt })) : undefined;
    const settling = { group: this.source.group, action, messages: named, receipt, results };
    const attempt = await ledger.attempt(route, (door) => door.settle(settling));

    const refused = new Set(attempt.reply);
    const isRefused = (index: number): boolean => refused.has(handsBackRest ? 0 : index);
    const record = (some: Incoming[], outcome: Outcome): void =>
      ledger.settled(attempt, this.source, some, { action, receipt, outcome });
    record(
      messages.filter((_, index) => isRefused(index)),
      'refused',
    );
    record(
      messages.filter((_, index) => !isRefused(index)),
      attempt.outcome,
    );
    return attempt.outcome;
  }

  private async transact(route: Route, messages: Incoming[], output: string): Promise<Outcome> {
    const { ledger } = this.worker;
    const attempt = await ledger.attempt(route, async (door) => {
      if (!door.transact) throw new Error(`${door.protocol} has no transactions`);
      await door.transact(this.source.group, messages, output);
    });
    const { outcome } = attempt;
    ledger.settled(attempt, this.source, messages, { action: 'ack', receipt: messages[0].receipt, outcome });
    ledger.published(attempt, output, messages);
    return outcome;
  }

  private misbehaves(habit: keyof typeof CHANCES): boolean {
    return this.worker.phase() === 'running' && this.worker.random.chance(CHANCES[habit]);
  }
}
