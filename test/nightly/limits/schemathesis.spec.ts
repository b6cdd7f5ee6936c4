import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { type BrokerHandle, pythonWith, spawnBroker, tempDir } from '../../support';

const HOOKS = join(__dirname, 'hooks.py');
const SEED = process.env.FUZZ_SEED ?? '1';
const SECONDS = Number(process.env.FUZZ_SECONDS ?? 300);
/** Either switch makes other routes answer 503 or hold their callers, on purpose. */
const MAINTENANCE = '^/api/v1/system/maintenance';

/** The run deletes and purges too. Its settings may refuse any of this. */
async function restock(broker: BrokerHandle, until: AbortSignal) {
  while (!until.aborted) {
    await broker.queen.post('/api/v1/push').send({ items: Array(3).fill({ queue: 'orders', payload: {} }) });
    const { body } = await broker.queen.get('/api/v1/pop/queue/orders?consumerGroup=workers');
    if (body.messages?.length)
      await broker.queen.post('/api/v1/ack').send({ ...body.messages[0], status: 'dlq' });
    await sleep(200);
  }
}

it(
  'answers no request that schemathesis derives from the OpenAPI document with a 5xx',
  async () => {
    const [python, broker] = await Promise.all([pythonWith(['schemathesis==4.32.5']), spawnBroker()]);
    const options = [
      ...['--seed', SEED, '--max-time', String(SECONDS), '--checks', 'not_a_server_error'],
      ...['--phases', 'examples,coverage,fuzzing', '--generation-database', 'none', '--no-color'],
      ...['--exclude-path-regex', MAINTENANCE, '--suppress-health-check', 'all', '--warnings', 'off'],
      ...['--continue-on-failure', '--no-shrink'],
    ];
    const over = new AbortController();
    const stocking = restock(broker, over.signal);
    const report = await promisify(execFile)(
      python,
      ['-m', 'schemathesis.cli', 'run', `${broker.httpUrl}/docs-json`, ...options],
      {
        cwd: tempDir(),
        env: {
          ...process.env,
          NO_PROXY: '127.0.0.1',
          SCHEMATHESIS_HOOKS: HOOKS,
          PYTHONDONTWRITEBYTECODE: '1',
        },
        maxBuffer: 2 ** 26,
      },
    ).then(
      ({ stdout }) => stdout,
      (error) => `Exit code ${error.code}\n${error.stdout}${error.stderr}`,
    );
    over.abort();
    await stocking;
    if (process.env.FUZZ_SECONDS) process.stdout.write(report);
    expect(broker.logs.filter((line) => line.includes('"level":"ERROR"'))).toEqual([]);
    expect(report).not.toMatch(/^Exit code/);
    expect(report).toMatch(/\d+ generated/);
  },
  (SECONDS + 300) * 1000,
);
