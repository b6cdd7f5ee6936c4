import { checkResults } from './checker/results';

const ack = (receipt: string, outcome: string) => ({
  action: 'ack',
  receipt,
  outcome,
  sentAt: 10,
  answeredAt: 11,
});
const completed = (serial: number, receipt: string) => ({ status: 'completed', value: { serial, receipt } });

it.each<[string, object[], object, number]>([
  ['the value of the confirmed ack', [ack('a', 'confirmed')], completed(1, 'a'), 0],
  ['the value of an unanswered ack', [ack('a', 'unknown')], completed(1, 'a'), 0],
  ['no result after an unanswered ack', [ack('a', 'unknown')], { status: 'pending' }, 0],
  ['no result before the ack was confirmed', [ack('a', 'confirmed')], { status: 'pending', sentAt: 10 }, 0],
  ['no result after a confirmed ack', [ack('a', 'confirmed')], { status: 'pending' }, 1],
  ['a result without an ack', [], completed(1, 'a'), 1],
  ["another message's value", [ack('a', 'confirmed')], completed(2, 'a'), 1],
  ['the value of an ack that lost', [ack('a', 'unknown'), ack('b', 'confirmed')], completed(1, 'a'), 1],
  ['a message that has vanished', [], { status: 'missing' }, 1],
])('judges %s', (_, settlements, read, violations) => {
  const history: any = {
    results: [{ topic: 't', group: 'g', serial: 1, sentAt: 20, answeredAt: 21, ...read }],
  };
  const traces: any = new Map([[1, { deliveries: [], settlements }]]);
  expect([...checkResults(history, 't', 'g', traces)]).toHaveLength(violations);
});
