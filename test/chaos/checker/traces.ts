import type { Delivery, History, Settlement } from '../history';

/** All that one group did with one message. Refused settlements had no effect and are left out. */
export interface Trace {
  readonly deliveries: Delivery[];
  readonly settlements: Settlement[];
}

export type Traces = Map<number, Trace>;

export function tracesOf(history: History, topic: string, group: string): Traces {
  const traces: Traces = new Map();
  for (const delivery of history.deliveries) {
    if (delivery.topic !== topic || delivery.group !== group) continue;
    for (const serial of delivery.serials) {
      const trace = traces.get(serial);
      if (trace) trace.deliveries.push(delivery);
      else traces.set(serial, { deliveries: [delivery], settlements: [] });
    }
  }
  for (const settlement of history.settlements) {
    if (settlement.topic !== topic || settlement.group !== group) continue;
    if (settlement.outcome === 'refused') continue;
    for (const serial of settlement.serials) traces.get(serial)?.settlements.push(settlement);
  }
  return traces;
}

export function confirmedAcks(trace: Trace): Settlement[] {
  return trace.settlements.filter(({ action, outcome }) => action === 'ack' && outcome === 'confirmed');
}

/**
 * The acks that can have finished the message. A confirmed one rules out the unanswered ones, and so
 * does a delivery that began after theirs, which replaced their receipt.
 */
export function possibleAcks(trace: Trace): Settlement[] {
  const confirmed = confirmedAcks(trace);
  if (confirmed.length > 0) return confirmed;
  return trace.settlements.filter(({ action, receipt }) => {
    const own = trace.deliveries.find((delivery) => delivery.receipt === receipt);
    return action === 'ack' && !(own && trace.deliveries.some(({ sentAt }) => sentAt > own.answeredAt));
  });
}

/** The earliest that this delivery can have stopped holding the message. */
export function heldUntil(trace: Trace, delivery: Delivery): number {
  const ending = trace.settlements.filter(({ receipt, outcome, answeredAt }) =>
    receipt === undefined
      ? outcome === 'unknown' || answeredAt > delivery.sentAt
      : receipt === delivery.receipt,
  );
  return Math.min(delivery.leasedUntil, ...ending.map(({ sentAt }) => sentAt));
}
