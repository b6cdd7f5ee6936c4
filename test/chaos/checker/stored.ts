import type { History, TopicPlan } from '../history';
import type { Violation } from './violation';

export interface StoredMessage {
  readonly partition: string;
  id?: number;
}

/** The messages that a topic is known to have held, by serial number. */
export type Stored = Map<number, StoredMessage>;

/**
 * A message was stored if its publish was confirmed or any group received it. A publish is all or
 * nothing, so one received message proves the rest of its batch.
 */
export function findStored(history: History, topic: TopicPlan, violations: Violation[]): Stored {
  const source = topic.deadLettersOf ?? topic.name;
  const publishes = history.publishes.filter((one) => one.topic === source && one.outcome !== 'refused');
  const sent = new Map<number, StoredMessage>();
  for (const { serials, partitions } of publishes) {
    serials.forEach((serial, index) => sent.set(serial, { partition: partitions[index] }));
  }

  const stored: Stored = new Map();
  const note = (serial: number, partition: string, id?: number): void => {
    const message = sent.get(serial);
    if (message?.partition !== partition) {
      const detail = `${topic.name}/${partition} delivered a message that was refused or never sent there`;
      violations.push({ property: 'invented', serial, detail });
      return;
    }
    stored.set(serial, message);
    message.id ??= id;
    if (id === undefined || id === message.id) return;
    const property = topic.outputOf ? 'pipeline' : 'duplicated';
    violations.push({ property, serial, detail: `${topic.name} has it under two ids` });
  };

  for (const { topic: name, serials, partitions, ids, garbled } of history.deliveries) {
    if (name !== topic.name) continue;
    serials.forEach((serial, index) => note(serial, partitions[index], ids[index]));
    for (const serial of garbled) {
      violations.push({ property: 'invented', serial, detail: `${name} delivered it with other bytes` });
    }
  }
  if (topic.deadLettersOf) return stored;

  for (const { outcome, serials, partitions, ids } of publishes) {
    // An input can be in several transactions, so an output does not tell which of them committed.
    const proven = outcome === 'confirmed' || (!topic.outputOf && serials.some((one) => stored.has(one)));
    if (proven) serials.forEach((serial, index) => note(serial, partitions[index], ids?.[index]));
  }
  return stored;
}
