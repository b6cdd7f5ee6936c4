import type { History } from '../history';
import { checkDelivery } from './delivery';
import { checkLimits } from './limits';
import { checkOrder } from './order';
import { checkRecovery } from './recovery';
import { checkResults } from './results';
import { findStored, type Stored } from './stored';
import { tracesOf } from './traces';
import type { Violation } from './violation';

/** Judges a run whose consumers have drained every topic. It reports only what no timing could explain. */
export function check(history: History): Violation[] {
  const violations = history.surprises.map((detail): Violation => ({ property: 'surprise', detail }));
  const report = (found: Iterable<Violation>): void => {
    for (const violation of found) violations.push(violation);
  };
  const topics = history.topics.map((plan) => ({ ...plan, stored: findStored(history, plan, violations) }));

  for (const topic of topics) {
    const { name, groups, ordered, stored } = topic;
    const deadLetters = topics.find(({ deadLettersOf }) => deadLettersOf === name)?.stored;
    for (const group of groups) {
      const subject = `${group} on ${name}`;
      const traces = tracesOf(history, name, group);
      report(checkDelivery(subject, stored, traces, deadLetters));
      report(checkLimits(topic, group, traces));
      report(checkResults(history, name, group, traces));
      if (!ordered) continue;
      const deliveries = history.deliveries.filter((one) => one.topic === name && one.group === group);
      report(checkOrder(subject, stored, traces, deliveries));
    }
    const output = topics.find(({ outputOf }) => outputOf === name);
    if (output) report(checkOutputs(stored, output.stored));
  }
  report(checkRecovery(history));
  return violations;
}

/** At least once. `findStored` reports a second copy. */
function* checkOutputs(inputs: Stored, outputs: Stored): Generator<Violation> {
  for (const serial of inputs.keys()) {
    if (!outputs.has(serial)) yield { property: 'pipeline', serial, detail: 'this input has no output' };
  }
}
