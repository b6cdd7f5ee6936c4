import { finish, followedUp, giveUp, keepingTopic } from '../results/helpers';
import { startBroker } from '../support';
import { runQueueti } from './queueti';

it('publishes after a parent, shows what it waits for, and gives results with exit codes', async () => {
  const broker = await startBroker();
  const env = { QUEUETI_URL: broker.httpUrl, QUEUETI_ADDRESS: broker.grpcAddress };
  const run = (...args: string[]) => runQueueti(args, { env });
  const topic = await keepingTopic(broker);
  const parent = (await run('publish', topic, 'a')).stdout.trim();
  const child = (
    await run('publish', topic, 'b', '--after', `${parent}:default`, '--after-timeout', '1h')
  ).stdout.trim();
  await followedUp(broker);
  expect((await run('parents', child)).stdout).toMatch(
    new RegExp(`${parent} +${topic} +default +yes\nIt waits until`),
  );
  expect(await run('result', parent)).toMatchObject({ code: 3, stdout: 'pending\n' });

  const waiting = run('result', child, '--wait', '1m', '--json');
  await finish(broker, topic, { ok: true });
  await giveUp(broker, topic, 'no');
  expect(await run('result', parent)).toMatchObject({ code: 0, stdout: 'completed {"ok":true}\n' });
  const { code, stdout } = await waiting;
  expect([code, JSON.parse(stdout)]).toMatchObject([1, { id: child, status: 'failed', error: 'no' }]);
});
