import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { pythonWith, spawnBroker, startBroker } from '../../support';

type Failures = Record<string, string | null>;

async function runChecks(version: string, script: string, ...args: string[]): Promise<Failures> {
  const python = await pythonWith([`queen-mq==${version}`]);
  const env = { ...process.env, no_proxy: '127.0.0.1' };
  const { stdout } = await promisify(execFile)(python, ['-B', join(__dirname, script), ...args], {
    env,
    timeout: 120_000,
  });
  return JSON.parse(stdout.trim().split('\n').at(-1) ?? '');
}

describe.each(['0.12.2', '2.6.0'])('queen-mq %s', (version) => {
  let failures: Failures;

  beforeAll(async () => {
    const broker = await startBroker();
    const doomed = await spawnBroker({ database: broker.database });
    failures = await runChecks(
      version,
      'readme_features.py',
      broker.queenUrl,
      doomed.queenUrl,
      String(doomed.process.pid),
    );
  }, 300_000);

  it.each([
    'queues',
    'push_pop_ack',
    'push_callbacks',
    'partitions',
    'groups',
    'subscription_modes',
    'namespaces',
    'transactions',
    'buffering',
    'renewal',
    'dead_letters',
    'failure_in_a_batch',
    'traces',
    'administration',
    'failover',
  ])('%s', (check) => {
    expect(failures[check]).toBeNull();
  });
});

describe('what queen-mq 2.6.0 adds', () => {
  let failures: Failures;

  beforeAll(async () => {
    failures = await runChecks('2.6.0', 'features_since_1.py', (await startBroker()).queenUrl);
  }, 300_000);

  it.each(['state', 'gated_transactions', 'locks', 'timers', 'reads', 'pop_options', 'refusals'])(
    '%s',
    (check) => {
      expect(failures[check]).toBeNull();
    },
  );
});
