import type { History } from '../history';
import { confirmedAcks, possibleAcks, type Traces } from './traces';
import type { Violation } from './violation';

/** A result commits with its ack: it is there once that is confirmed, and says what an ack that can have counted said. */
export function* checkResults(
  history: History,
  topic: string,
  group: string,
  traces: Traces,
): Generator<Violation> {
  for (const read of history.results ?? []) {
    if (read.topic !== topic || read.group !== group) continue;
    const { serial, status, value } = read;
    const trace = traces.get(serial) ?? { deliveries: [], settlements: [] };
    if (status !== 'completed') {
      const acked = confirmedAcks(trace).some(({ answeredAt }) => answeredAt < read.sentAt);
      if (acked || status !== 'pending')
        yield {
          property: 'result',
          serial,
          detail: `its result was ${status}${acked ? ' after a confirmed ack' : ''}`,
        };
    } else if (
      value?.serial !== serial ||
      !possibleAcks(trace).some(
        ({ receipt, sentAt }) => receipt === value.receipt && sentAt < read.answeredAt,
      )
    ) {
      yield {
        property: 'result',
        serial,
        detail: `no ack that counted gave the result ${JSON.stringify(value)}`,
      };
    }
  }
}
