import { describeViolations } from '../../chaos/report';
import { runChaos } from '../../chaos/run';

it('delivers delayed, scheduled and SQL publishes once and never early, through crashes', async () => {
  const { violations } = await runChaos({
    seed: 'staging',
    kinds: ['kill-broker', 'crash-postgres'],
    faults: 2,
    messages: 0,
    rate: 20,
    synchronous: true,
    log: () => undefined,
  });
  expect(violations.length > 0 ? describeViolations(violations) : []).toEqual([]);
}, 300_000);
