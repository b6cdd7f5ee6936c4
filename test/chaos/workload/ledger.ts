import { messageOf } from '../../../src/observability/message-of';
import { CallFailure, type Claim, type Door, type Outgoing, type Source } from '../doors/door';
import type { Call, Delivery, History, Outcome, Settlement } from '../history';
import { LEASE_MS, TOPICS } from './plan';

/** A door, and the broker that it leads into. */
export interface Route {
  readonly broker: number;
  readonly door: Door;
}

export interface Attempt<Reply> extends Omit<Call, 'topic' | 'serials'> {
  readonly outcome: Outcome;
  readonly reply?: Reply;
}

/** A confirmed message of a topic that keeps results. */
export interface Answerable {
  readonly topic: string;
  readonly group: string;
  readonly serial: number;
  readonly id: string;
}

/** Times every call and writes the history. It keeps numbers, not messages, so millions fit in memory. */
export class Ledger {
  readonly history: History;
  readonly awaited: Answerable[] = [];
  private serials = 0;

  constructor(brokers: number) {
    const calls = { publishes: [], deliveries: [], settlements: [] };
    this.history = { brokers, topics: TOPICS, ...calls, faults: [], surprises: [] };
  }

  nextSerial(): number {
    return ++this.serials;
  }

  async attempt<Reply>(
    { broker, door }: Route,
    call: (door: Door) => Promise<Reply>,
  ): Promise<Attempt<Reply>> {
    const sentAt = performance.now();
    const result = await call(door).then(
      (reply) => ({ outcome: 'confirmed' as const, reply }),
      (error: unknown) => ({ outcome: this.outcomeOf(error) }),
    );
    return { broker, protocol: door.protocol, sentAt, answeredAt: performance.now(), ...result };
  }

  published(attempt: Attempt<unknown>, topic: string, messages: readonly Outgoing[], ids?: string[]): void {
    const { outcome } = attempt;
    const partitions = messages.map(({ partition }) => partition);
    const call = callOf(attempt, topic, messages);
    this.history.publishes.push({ ...call, outcome, partitions, ids: ids?.map(fingerprint) });
    for (const group of TOPICS.find(({ name, keepsResults }) => name === topic && keepsResults)?.groups ?? [])
      ids?.forEach((id, at) => this.awaited.push({ topic, group, serial: messages[at].serial, id }));
  }

  delivered(attempt: Attempt<unknown>, { topic, group }: Source, { askedAt, messages }: Claim): Delivery {
    const delivery = {
      ...callOf(attempt, topic, messages),
      sentAt: askedAt,
      leasedUntil: askedAt + LEASE_MS,
      group,
      receipt: messages[0].receipt,
      partitions: messages.map(({ partition }) => partition),
      ids: messages.map(({ id }) => fingerprint(id)),
      garbled: messages.filter(({ intact }) => !intact).map(({ serial }) => serial),
    };
    this.history.deliveries.push(delivery);
    return delivery;
  }

  settled(
    attempt: Attempt<unknown>,
    { topic, group }: Source,
    messages: readonly Outgoing[],
    how: Pick<Settlement, 'action' | 'receipt' | 'outcome'>,
  ): void {
    if (messages.length > 0)
      this.history.settlements.push({ ...callOf(attempt, topic, messages), group, ...how });
  }

  private outcomeOf(error: unknown): Outcome {
    if (error instanceof CallFailure && error.outcome !== 'surprise') return error.outcome;
    this.history.surprises.push(messageOf(error));
    return 'unknown';
  }
}

function callOf(attempt: Attempt<unknown>, topic: string, messages: readonly Outgoing[]): Call {
  const { broker, protocol, sentAt, answeredAt } = attempt;
  return { broker, protocol, sentAt, answeredAt, topic, serials: messages.map(({ serial }) => serial) };
}

/** FNV-1a. It only has to tell apart two ids of one message. */
function fingerprint(id: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < id.length; at++) hash = Math.imul(hash ^ id.charCodeAt(at), 0x01000193);
  return hash;
}
