import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { pythonWith, spawnBroker, startBroker } from '../../support';

let failures: Record<string, string | null>;

beforeAll(async () => {
  const [python, broker] = await Promise.all([pythonWith(['queen-mq==0.12.2']), startBroker()]);
  const doomed = await spawnBroker({ database: broker.database });
  const script = [
    join(__dirname, 'readme_features.py'),
    broker.queenUrl,
    doomed.queenUrl,
    String(doomed.process.pid),
  ];
  const env = { ...process.env, no_proxy: '127.0.0.1' };
  const { stdout } = await promisify(execFile)(python, script, { env, timeout: 120_000 });
  failures = JSON.parse(stdout.trim().split('\n').at(-1) ?? '');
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
  'traces',
  'administration',
  'failover',
])('queen-mq 0.12.2: %s', (check) => {
  expect(failures[check]).toBeNull();
});
