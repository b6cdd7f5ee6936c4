import { ADMIN, AUTH_ENV, createUser } from '../auth/accounts';
import { startBroker, type TestBroker } from '../support';
import { runQueueti } from './queueti';

let broker: TestBroker;

const run = (...args: string[]) =>
  runQueueti(args, {
    env: {
      QUEUETI_URL: broker.httpUrl,
      QUEUETI_ADDRESS: broker.grpcAddress,
      QUEUETI_USERNAME: 'admin',
      QUEUETI_PASSWORD: 'secret',
    },
  });

beforeAll(async () => {
  broker = await startBroker({ env: AUTH_ENV });
});

it('creates a key that publishes, lists it and revokes it', async () => {
  const { username } = await createUser(broker, 'publish orders');
  const key = (await run('keys', 'create', username, '--name', 'checkout')).stdout.trim();
  expect(await run('publish', 'orders', '1', '--token', key)).toMatchObject({ code: 0 });
  const [, id] = /^(\S+) +checkout +\S+ +never +2\S+$/m.exec((await run('keys', 'list', username)).stdout)!;
  expect(await run('keys', 'revoke', username, id)).toMatchObject({ code: 0, stdout: 'Revoked the key\n' });
  expect(await run('publish', 'orders', '1', '--token', key)).toMatchObject({ code: 4 });
  expect(await run('keys', 'list', 'nobody')).toMatchObject({
    code: 1,
    stderr: 'error: there is no user "nobody"\n',
  });
});

it('lists the audit log', async () => {
  await broker.http.post('/api/messages').set(ADMIN).send({ topic: 'audited', payload: '1' }).expect(201);
  await broker.http
    .post('/api/topics/audited/purge')
    .set(ADMIN)
    .send({ statuses: ['pending'] })
    .expect(200);
  const { stdout } = await run('audit', '--topic', 'audited', '--action', 'topic.purge');
  expect(stdout).toMatch(
    /^TIME.*\n\S+Z +admin +127.0.0.1 +topic.purge +audited +1 +\{"statuses":\["pending"\]\}\n$/,
  );
  expect(JSON.parse((await run('--json', 'audit', '--user', 'nobody')).stdout)).toEqual({
    items: [],
    total: 0,
  });
});
