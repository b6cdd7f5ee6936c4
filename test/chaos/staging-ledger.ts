import { setTimeout as sleep } from 'node:timers/promises';
import { Pool } from 'pg';
import { onCleanup } from '../support/cleanup';
import { eventually } from '../support/eventually';
import type { Violation } from './checker/violation';
import type { Cluster } from './cluster/cluster';
import { CALL_DEADLINE_MS, CallFailure } from './doors/door';
import { HttpClient } from './doors/http';
import type { Random } from './random';
import { LEASE_MS } from './workload/plan';

const TOPIC = 'staged';
const TICK = 'tick';
const DRAIN_MS_MAX = 60_000;

interface Sent {
  /** By the wall clock, which PostgreSQL shares. */
  readonly dueAt: number;
  /** `maybe` follows a publish or a cancel that got no answer. */
  expected: 'once' | 'never' | 'maybe';
}

interface Received {
  readonly id: string;
  readonly payload: string;
  readonly metadata: Record<string, string> | null;
}

/** Delays, cancels, publishes by SQL and a schedule, on a topic of their own: none early, none lost, none doubled. */
export class StagingLedger {
  private readonly sent = new Map<string, Sent>();
  /** The ids under which each payload, or each time of the schedule, has arrived. */
  private readonly received = new Map<string, Set<string>>();
  private readonly violations: Violation[] = [];
  private producing = true;
  private consuming = true;
  private work: Promise<unknown>[] = [];
  private turns = 0;

  private constructor(
    private readonly brokers: HttpClient[],
    private readonly pool: Pool,
    private readonly random: Random,
  ) {}

  static async start({ brokers, postgres }: Cluster, random: Random): Promise<StagingLedger> {
    const connectionString = (await postgres.route()).reroute(postgres.url);
    const pool = new Pool({
      connectionString,
      connectionTimeoutMillis: CALL_DEADLINE_MS,
      query_timeout: CALL_DEADLINE_MS,
    });
    pool.on('error', () => undefined);
    const ledger = new StagingLedger(
      brokers.map(({ fronts }) => new HttpClient(fronts.rest.port)),
      pool,
      random,
    );
    // A broker that has just started can miss a deadline.
    await eventually(async () => {
      await ledger.http.send('PUT', `/api/topic-configs/${TOPIC}`, {
        max_retries: 0,
        visibility_timeout_seconds: LEASE_MS / 1000,
      });
      await ledger.http.send('PUT', `/api/schedules/${TICK}`, {
        topic: TOPIC,
        cron: '* * * * * *',
        payload: TICK,
      });
    });
    ledger.work = [
      ledger.produce(() => ledger.delay()),
      ledger.produce(() => ledger.publishBySql()),
      ledger.consume(),
    ];
    onCleanup(() => ledger.stop().then(() => pool.end()));
    return ledger;
  }

  /** Call it once the faults are over. */
  async finish(): Promise<Violation[]> {
    this.producing = false;
    await Promise.all(this.work.slice(0, 2));
    const { rows } = await eventually(() =>
      this.pool.query<{ at: Date | null }>('SELECT last_run_at AS at FROM queueti.schedules'),
    );
    this.sent.set(`${TICK} ${rows[0].at?.toISOString() ?? 'never ran'}`, { dueAt: 0, expected: 'once' });
    const missing = (): string[] =>
      [...this.sent]
        .filter(([name, { expected }]) => expected === 'once' && !this.received.has(name))
        .map(([name]) => name);
    for (const giveUpAt = Date.now() + DRAIN_MS_MAX; missing().length > 0 && Date.now() < giveUpAt;)
      await sleep(250);
    await this.stop();

    for (const name of missing()) this.report('lost', `${name} never arrived`);
    for (const [name, ids] of this.received) {
      if (ids.size > 1) this.report('duplicated', `${name} arrived under two ids`);
      if (this.sent.get(name)?.expected === 'never')
        this.report('invented', `${name} was cancelled or rolled back`);
    }
    for (const kind of ['delayed', 'sql'])
      if (![...this.received.keys()].some((name) => name.startsWith(kind)))
        this.report('surprise', `no ${kind} message went through`);
    return this.violations;
  }

  private get http(): HttpClient {
    return this.brokers[this.turns++ % this.brokers.length];
  }

  private async stop(): Promise<void> {
    this.producing = this.consuming = false;
    await Promise.all(this.work);
  }

  private async produce(send: () => Promise<void>): Promise<void> {
    while (this.producing)
      await Promise.all([sleep(100), send().catch((error: unknown) => this.noteFailure(error))]);
  }

  private async delay(): Promise<void> {
    const delayMs = this.random.between(1, 1500);
    const [payload, sent] = this.note('delayed', delayMs);
    const { id } = await this.http.post<{ id: string }>('/api/messages', {
      topic: TOPIC,
      payload,
      delay_ms: delayMs,
    });
    if (this.random.between(0, 2) > 0) return void (sent.expected = 'once');
    try {
      await this.http.send('DELETE', `/api/messages/${id}`);
      sent.expected = 'never';
    } catch (error) {
      if (error instanceof CallFailure && error.outcome === 'refused') sent.expected = 'once';
      throw error;
    }
  }

  private async publishBySql(): Promise<void> {
    const [payload, sent] = this.note('sql', 0);
    const divisor = this.random.between(0, 3);
    if (divisor === 0) sent.expected = 'never';
    // Dividing by zero rolls the publish back.
    await this.pool.query('SELECT length(queueti.publish($1, $2::text)::text) / $3', [
      TOPIC,
      payload,
      divisor,
    ]);
    sent.expected = 'once';
  }

  private async consume(): Promise<void> {
    while (this.consuming) {
      try {
        const request = { topic: TOPIC, count: 20, wait_ms: 500 };
        const { messages } = await this.http.post<{ messages: Received[] }>('/api/messages/dequeue', request);
        for (const message of messages) this.receive(message);
        await Promise.all(messages.map(({ id }) => this.http.post(`/api/messages/${id}/ack`, {})));
      } catch (error) {
        this.noteFailure(error);
        await sleep(200);
      }
    }
  }

  private receive({ id, payload, metadata }: Received): void {
    const time = metadata?.scheduled_for;
    const name = time ? `${TICK} ${time}` : payload;
    if (Date.now() < (time ? Date.parse(time) : (this.sent.get(name)?.dueAt ?? Infinity)))
      this.report('order', `${name} came early`);
    this.received.set(name, (this.received.get(name) ?? new Set<string>()).add(id));
  }

  private note(kind: string, delayMs: number): [string, Sent] {
    const entry: [string, Sent] = [
      `${kind} ${this.sent.size}`,
      { dueAt: Date.now() + delayMs, expected: 'maybe' },
    ];
    this.sent.set(...entry);
    return entry;
  }

  private noteFailure(error: unknown): void {
    if (error instanceof CallFailure && error.outcome === 'surprise') this.report('surprise', error.message);
  }

  private report(property: Violation['property'], detail: string): void {
    this.violations.push({ property, detail: `${TOPIC}: ${detail}` });
  }
}
