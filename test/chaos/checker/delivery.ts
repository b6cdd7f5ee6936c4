import type { Stored } from './stored';
import { confirmedAcks, heldUntil, possibleAcks, type Trace, type Traces } from './traces';
import type { Violation } from './violation';

/** Checks one group: it finished every stored message, once, and with one holder at a time. */
export function* checkDelivery(
  subject: string,
  stored: Stored,
  traces: Traces,
  deadLetters?: Stored,
): Generator<Violation> {
  for (const serial of stored.keys()) {
    const trace = traces.get(serial);
    if (deadLetters?.has(serial)) {
      if (trace && confirmedAcks(trace).length > 0) {
        yield { property: 'returned', serial, detail: `${subject} acked it, yet it is a dead letter` };
      }
    } else if (!trace) {
      yield { property: 'lost', serial, detail: `${subject} never received it` };
    } else if (possibleAcks(trace).length === 0) {
      yield { property: 'lost', serial, detail: `${subject} did not ack it, and it never came back` };
    }
    if (!trace) continue;
    if (returnedAfterAck(trace)) {
      yield { property: 'returned', serial, detail: `${subject} held it again after a confirmed ack` };
    }
    if (hadTwoHolders(trace)) {
      yield { property: 'two-holders', serial, detail: `${subject} received it while a lease was live` };
    }
  }
}

function returnedAfterAck(trace: Trace): boolean {
  const acks = confirmedAcks(trace);
  // The broker refuses a repeated ack, so a second confirmation means that the message was in flight again.
  if (acks.length !== 1) return acks.length > 1;
  const [ack] = acks;
  // A receipt is accepted only from the last holder, so every other claim came before that one.
  const last = trace.deliveries.find(({ receipt }) => receipt === ack.receipt) ?? ack;
  return trace.deliveries.some(({ sentAt }) => sentAt > last.answeredAt);
}

/** Two deliveries are in order if either can have been claimed after the other's hold had ended. */
function hadTwoHolders(trace: Trace): boolean {
  const { deliveries } = trace;
  if (deliveries.length < 2) return false;
  const ends = deliveries.map((delivery) => heldUntil(trace, delivery));
  return deliveries.some((one, index) =>
    deliveries.some((other, at) => at < index && one.answeredAt < ends[at] && other.answeredAt < ends[index]),
  );
}
