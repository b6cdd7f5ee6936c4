import { recoveryFrom } from './checker/recovery';
import type { Violation } from './checker/violation';
import type { Call, History, Outcome } from './history';

const EXAMPLES = 5;

/** Producers stop at a batch's first confirmation, so none counts twice. A pipeline's copies are left out. */
export function confirmedMessages({ publishes, topics }: History): number {
  const outputs = topics.filter(({ outputOf }) => outputOf).map(({ name }) => name);
  return messagesIn(
    publishes.filter(({ outcome, topic }) => outcome === 'confirmed' && !outputs.includes(topic)),
  );
}

export function summarise(history: History): string[] {
  const { publishes, deliveries, settlements, faults, topics } = history;
  const kinds = [...new Set(faults.map(({ kind }) => kind))].sort();
  return [
    `Confirmed messages: ${confirmedMessages(history)}`,
    `Publish calls: ${outcomesOf(publishes)}`,
    `Ack calls: ${outcomesOf(settlements.filter(({ action }) => action === 'ack'))}`,
    `Nack calls: ${outcomesOf(settlements.filter(({ action }) => action === 'nack'))}`,
    `Deliveries: ${messagesIn(deliveries)}`,
    ...topics.map(({ name }) => `  ${name}: ${messagesIn(deliveries.filter(({ topic }) => topic === name))}`),
    `Faults: ${faults.length}`,
    ...kinds.map((kind) => {
      const times = faults.filter((one) => one.kind === kind).map((one) => recoveryFrom(one, history).ms);
      return `  ${kind}: ${times.length}, service back within ${(Math.max(...times) / 1000).toFixed(1)} s`;
    }),
  ];
}

export function describeViolations(violations: readonly Violation[]): string[] {
  return [...new Set(violations.map(({ property }) => property))].flatMap((property) => {
    const found = violations.filter((violation) => violation.property === property);
    const examples = found
      .slice(0, EXAMPLES)
      .map(({ serial, detail }) => `  ${serial === undefined ? '' : `message ${serial}: `}${detail}`);
    return [`${property}: ${found.length}`, ...examples];
  });
}

function messagesIn(calls: readonly Call[]): number {
  return calls.reduce((sum, { serials }) => sum + serials.length, 0);
}

function outcomesOf(calls: readonly { outcome: Outcome }[]): string {
  return ['confirmed', 'refused', 'unknown']
    .map((wanted) => `${calls.filter(({ outcome }) => outcome === wanted).length} ${wanted}`)
    .join(', ');
}
