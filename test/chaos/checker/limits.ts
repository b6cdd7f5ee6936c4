import type { Delivery, Limits, TopicPlan } from '../history';
import { heldUntil, type Traces } from './traces';
import type { Violation } from './violation';

/** A time for which a message was certainly held. */
interface Hold {
  readonly partition: string;
  readonly from: number;
  readonly until: number;
}

/** Checks one group's rate, its messages in flight, and those of each shared partition. */
export function* checkLimits(
  { name, limits, partitionConcurrency }: TopicPlan,
  group: string,
  traces: Traces,
): Generator<Violation> {
  const { rate_limit: rate, max_in_flight: maxInFlight } = limits?.[group] ?? {};
  if (!(rate ?? maxInFlight ?? partitionConcurrency)) return;
  const breach = (what: string): Violation => ({ property: 'limit', detail: `${group} on ${name} ${what}` });

  if (rate) {
    const most = mostInWindow(
      [...traces.values()].flatMap(({ deliveries }) => deliveries),
      rate,
    );
    if (most > rate.count) yield breach(`received ${most} within ${rate.per_ms} ms`);
  }
  const holds = holdsOf(traces);
  if (maxInFlight && mostAtOnce(holds) > maxInFlight) yield breach(`held ${mostAtOnce(holds)} at once`);
  if (!partitionConcurrency) return;
  for (const partition of new Set(holds.map((hold) => hold.partition))) {
    const most = mostAtOnce(holds.filter((hold) => hold.partition === partition));
    if (most > partitionConcurrency) yield breach(`held ${most} of ${partition} at once`);
  }
}

/** `deliveries` has an entry for each message. Only claims that lie wholly within a window count. */
function mostInWindow(deliveries: Delivery[], { per_ms: perMs }: NonNullable<Limits['rate_limit']>): number {
  // The windows that contain a claim are those that start in this span.
  return mostAtOnce(
    deliveries.map(({ sentAt, answeredAt }) => ({ from: answeredAt - perMs, until: sentAt })),
  );
}

function holdsOf(traces: Traces): Hold[] {
  return [...traces].flatMap(([serial, trace]) =>
    trace.deliveries.map((delivery) => ({
      partition: delivery.partitions[delivery.serials.indexOf(serial)],
      from: delivery.answeredAt,
      until: heldUntil(trace, delivery),
    })),
  );
}

function mostAtOnce(spans: readonly Omit<Hold, 'partition'>[]): number {
  const changes = spans
    .filter(({ from, until }) => from < until)
    .flatMap(({ from, until }) => [
      { at: from, by: 1 },
      { at: until, by: -1 },
    ])
    .sort((left, right) => left.at - right.at || left.by - right.by);
  let [open, most] = [0, 0];
  for (const { by } of changes) most = Math.max(most, (open += by));
  return most;
}
