import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { AUTH_ENV } from '../../auth/accounts';
import { startBroker, type TestBroker } from '../../support';

// The calls that queue-ti's guides make with curl, and the results that they promise.

function curlTo(broker: TestBroker, ...common: string[]) {
  return async (method: string, path: string, body?: object, ...extra: string[]) => {
    const data = body ? ['-H', 'Content-Type: application/json', '-d', JSON.stringify(body)] : [];
    const options = ['-sS', '--noproxy', '*', '-w', '\n%{http_code}', '-X', method];
    const args = [...options, ...common, ...extra, ...data, broker.httpUrl + path];
    const [text, status] = (await promisify(execFile)('curl', args)).stdout.split('\n');
    return [Number(status), text ? JSON.parse(text) : undefined];
  };
}

it('manages groups and registers a topic, with auth off', async () => {
  const curl = curlTo(await startBroker({ env: { QUEUETI_QUEUE_REQUIRE_TOPIC_REGISTRATION: 'true' } }));
  const message = { topic: 'orders', payload: Buffer.from('{"order_id": 12345}').toString('base64') };
  expect((await curl('POST', '/api/messages', message))[0]).toBe(422);
  expect(await curl('PUT', '/api/topic-configs/orders', {}, '-u', 'admin:secret')).toMatchObject([
    200,
    { topic: 'orders' },
  ]);
  expect(await curl('POST', '/api/messages', message)).toEqual([201, { id: expect.any(String) }]);

  const groups = '/api/topics/orders/consumer-groups';
  expect((await curl('POST', groups, { consumer_group: 'warehouse' }))[0]).toBe(201);
  expect(await curl('GET', groups)).toMatchObject([200, { items: ['warehouse'] }]);
  expect(await curl('DELETE', `${groups}/warehouse`)).toEqual([204, undefined]);

  expect(await curl('GET', '/api/auth/status')).toEqual([200, { auth_required: false }]);
  expect((await curl('POST', '/api/auth/refresh'))[0]).toBe(401);
});

it('logs in and manages users and grants, with auth on and a short secret', async () => {
  const broker = await startBroker({ env: { ...AUTH_ENV, QUEUETI_AUTH_JWT_SECRET: 'only-twenty-bytes-xx' } });
  const anonymous = curlTo(broker);
  const token = [200, { token: expect.stringMatching(/^eyJhbGciOiJIUzI1NiIsInR5cCI6IkpXVCJ9\./) }];
  const login = await anonymous('POST', '/api/auth/login', { username: 'admin', password: 'secret' });
  expect(login).toEqual(token);
  const curl = curlTo(broker, '-H', `Authorization: Bearer ${login[1].token}`);
  expect(await curl('POST', '/api/auth/refresh')).toEqual(token);
  expect(await curl('GET', '/api/messages')).toMatchObject([200, { items: [] }]);
  expect((await anonymous('PUT', '/api/topic-configs/orders', {}, '-u', 'admin:secret'))[0]).toBe(200);

  const admin = { id: expect.any(String), username: 'admin', is_admin: true };
  expect(await anonymous('GET', '/api/auth/status')).toEqual([200, { auth_required: true }]);
  expect(await curl('GET', '/api/auth/status')).toMatchObject([200, { auth_required: true, user: admin }]);

  const bob = { username: 'bob', is_admin: false };
  const created = await curl('POST', '/api/users', { ...bob, password: 'secure-password' });
  expect(created).toMatchObject([201, { ...bob, created_at: expect.any(String) }]);
  expect(await curl('GET', '/api/users')).toMatchObject([200, { users: [admin, bob] }]);
  const user = `/api/users/${created[1].id}`;
  expect(await curl('PUT', user, { is_admin: true })).toMatchObject([200, { ...bob, is_admin: true }]);

  const write = { action: 'write', topic_pattern: 'payments.*' };
  const consume = { topic_pattern: 'orders.*', consumer_group: 'warehouse' };
  const [status, { id: grantId }] = await curl('POST', `${user}/grants`, write);
  expect(status).toBe(201);
  expect(await curl('POST', `${user}/consumer-group-grants`, consume)).toMatchObject([
    201,
    { ...consume, action: 'consume', user_id: created[1].id },
  ]);
  expect((await curl('POST', `${user}/consumer-group-grants`, consume))[0]).toBe(409);
  expect((await curl('POST', `${user}/consumer-group-grants`, {}))[0]).toBe(400);
  expect(await curl('GET', `${user}/grants`)).toMatchObject([200, { grants: [write, consume] }]);
  expect(await curl('DELETE', `${user}/grants/${grantId}`)).toEqual([204, undefined]);
  expect(await curl('DELETE', user)).toEqual([204, undefined]);
});
