import type { Delivery } from '../history';
import type { Stored } from './stored';
import { possibleAcks, type Traces } from './traces';
import type { Violation } from './violation';

interface Place {
  readonly previous?: Place;
  /** The earliest that this message can have been acked. */
  readonly ackedAt: number;
  /** The same for all the messages before it in its partition. */
  readonly clearAt: number;
}

/** When a message is delivered, each one before it is either acked or ahead of it in the same delivery. */
export function* checkOrder(
  subject: string,
  stored: Stored,
  traces: Traces,
  deliveries: readonly Delivery[],
): Generator<Violation> {
  const places = placesOf(stored, traces);
  for (const { serials, partitions, answeredAt } of deliveries) {
    const latest = new Map<string, Place>();
    for (const [index, serial] of serials.entries()) {
      const place = places.get(serial);
      if (!place) continue;
      if (!follows(place, latest.get(partitions[index]), answeredAt)) {
        const detail = `${subject} received it ahead of an earlier message of ${partitions[index]}`;
        yield { property: 'order', serial, detail };
      }
      latest.set(partitions[index], place);
    }
  }
}

function follows(place: Place, ahead: Place | undefined, at: number): boolean {
  if (!ahead) return place.clearAt <= at;
  let between = place.previous;
  while (between && between !== ahead && between.ackedAt <= at) between = between.previous;
  return between === ahead;
}

function placesOf(stored: Stored, traces: Traces): Map<number, Place> {
  const places = new Map<number, Place>();
  const tails = new Map<string, Place>();
  for (const [serial, { partition }] of [...stored].sort(([left], [right]) => left - right)) {
    const trace = traces.get(serial);
    const ackedAt = Math.min(...(trace ? possibleAcks(trace) : []).map(({ sentAt }) => sentAt));
    const previous = tails.get(partition);
    const clearAt = previous ? Math.max(previous.clearAt, previous.ackedAt) : -Infinity;
    const place = { previous, ackedAt, clearAt };
    places.set(serial, place);
    tails.set(partition, place);
  }
  return places;
}
