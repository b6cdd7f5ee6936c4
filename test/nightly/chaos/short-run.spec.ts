import { FAULT_KINDS } from '../../chaos/faults';
import { confirmedMessages, describeViolations } from '../../chaos/report';
import { runChaos } from '../../chaos/run';

it('keeps its promises through one fault of each kind', async () => {
  const progress: string[] = [];
  const { history, violations } = await runChaos({
    seed: 'ci',
    kinds: FAULT_KINDS,
    faults: FAULT_KINDS.length,
    messages: 0,
    rate: 300,
    synchronous: true,
    log: (line) => progress.push(line),
  });

  expect(violations.length > 0 ? [...describeViolations(violations), ...progress] : []).toEqual([]);
  // A run that did nothing would pass as well.
  expect(history.faults.map(({ kind }) => kind).sort()).toEqual([...FAULT_KINDS].sort());
  expect(confirmedMessages(history)).toBeGreaterThan(1000);
  expect(new Set(history.deliveries.map(({ topic }) => topic)).size).toBe(history.topics.length);
  expect(history.publishes.some(({ outcome }) => outcome === 'unknown')).toBe(true);
}, 600_000);
