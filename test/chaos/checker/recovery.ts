import { loadSettings } from '../../../src/config/load-settings';
import { type Call, type Fault, type History, PROTOCOLS } from '../history';
import type { Violation } from './violation';

const RECOVERY_MS_MAX = 10_000;
/** Only the deadline for a statement reveals a connection that has gone silent. The brokers have the default. */
const SILENCE_MS = loadSettings({}, null).settings.db.queryTimeoutMs;

export interface Recovery {
  /** Infinite if service never came back. */
  readonly ms: number;
  /** The last sign of service to appear. */
  readonly slowest: string;
}

/**
 * Service is back when every broker has confirmed a publish through each protocol and made a delivery,
 * and every group has had an ack confirmed. Only calls sent after the fault's end count. Dead letters
 * are too rare to wait for.
 */
export function recoveryFrom({ endedAt }: Fault, history: History): Recovery {
  const signs: Recovery[] = [];
  const expect = <Kind extends Call>(sign: string, calls: Kind[], shows: (call: Kind) => boolean): void => {
    const first = calls.filter(shows).reduce((at, call) => Math.min(at, call.answeredAt), Infinity);
    signs.push({ ms: first - endedAt, slowest: sign });
  };
  const later = (call: Call): boolean => call.sentAt >= endedAt;
  const publishes = history.publishes.filter((one) => later(one) && one.outcome === 'confirmed');
  const deliveries = history.deliveries.filter(later);
  const acks = history.settlements.filter(
    (one) => later(one) && one.outcome === 'confirmed' && one.action === 'ack',
  );

  for (let broker = 0; broker < history.brokers; broker++) {
    for (const protocol of PROTOCOLS) {
      const sign = `a ${protocol} publish through broker ${broker}`;
      expect(sign, publishes, (one) => one.broker === broker && one.protocol === protocol);
    }
    expect(`a delivery by broker ${broker}`, deliveries, (one) => one.broker === broker);
  }
  for (const { name, groups } of history.topics.filter((topic) => !topic.deadLettersOf)) {
    for (const group of groups) {
      expect(`an ack by ${group} on ${name}`, acks, (one) => one.topic === name && one.group === group);
    }
  }
  return signs.reduce((slowest, sign) => (sign.ms > slowest.ms ? sign : slowest));
}

export function* checkRecovery(history: History): Generator<Violation> {
  for (const [index, fault] of history.faults.entries()) {
    const { ms, slowest } = recoveryFrom(fault, history);
    if (ms <= RECOVERY_MS_MAX + (fault.kind === 'stall-links' ? SILENCE_MS : 0)) continue;
    const detail = `after fault ${index + 1} (${fault.kind}), ${slowest} took ${Math.round(ms)} ms`;
    yield { property: 'recovery', detail };
  }
}
