import { Broadcast } from '../../src/cluster/broadcast';
import type { TestBroker } from '../support';

/** The hints that a broker hears on a channel from now on. */
export function hintsAt(broker: TestBroker, channel: string): (string | null)[] {
  const heard: (string | null)[] = [];
  broker.app.get(Broadcast).subscribe(channel, (subject) => heard.push(subject));
  return heard;
}
