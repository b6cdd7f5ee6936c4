import type { BrokerHandle } from '../support';

export const JWT_SECRET = 'a-secret-for-tests-that-is-long-enough';
export const PASSWORD = 'a-long-password';
export const AUTH_ENV = {
  QUEUETI_AUTH_ENABLED: 'true',
  QUEUETI_AUTH_JWT_SECRET: JWT_SECRET,
  QUEUETI_AUTH_USERNAME: 'admin',
  QUEUETI_AUTH_PASSWORD: 'secret',
  QUEUETI_AUTH_LOGIN_LIMIT: '1000',
};

export const basic = (username: string, password: string) => ({
  authorization: `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`,
});
export const bearer = (token: string) => ({ authorization: `Bearer ${token}` });
export const ADMIN = basic('admin', 'secret');

export async function logIn(broker: BrokerHandle, username: string, password = PASSWORD): Promise<string> {
  return (await broker.http.post('/api/auth/login').send({ username, password }).expect(200)).body.token;
}

/** A grant is written as `action pattern`, or `consume pattern group`. Returns its id. */
export async function grant(broker: BrokerHandle, userId: string, text: string): Promise<string> {
  const [action, topic_pattern, consumer_group] = text.split(' ');
  const path = `/api/users/${userId}/${action === 'consume' ? 'consumer-group-grants' : 'grants'}`;
  const body = action === 'consume' ? { topic_pattern, consumer_group } : { action, topic_pattern };
  return (await broker.http.post(path).set(ADMIN).send(body).expect(201)).body.id;
}

let usersMade = 0;

export async function createUser(broker: BrokerHandle, ...grants: string[]) {
  const username = `user${++usersMade}`;
  const created = await broker.http.post('/api/users').set(ADMIN).send({ username, password: PASSWORD });
  const id: string = created.body.id;
  const grantIds: string[] = [];
  for (const text of grants) grantIds.push(await grant(broker, id, text));
  return { id, username, grantIds, headers: bearer(await logIn(broker, username)) };
}

export async function createKey(broker: BrokerHandle, userId: string, fields: object = {}) {
  const { body } = await broker.http
    .post(`/api/users/${userId}/api-keys`)
    .set(ADMIN)
    .send({ name: 'service', ...fields })
    .expect(201);
  return { id: body.id as string, key: body.key as string, headers: bearer(body.key) };
}

/** Makes `count` calls at once, and counts their statuses. */
export async function statusesOf(count: number, call: (index: number) => PromiseLike<{ status: number }>) {
  const statuses: Record<number, number> = {};
  for (const { status } of await Promise.all(Array.from({ length: count }, (_, index) => call(index)))) {
    statuses[status] = (statuses[status] ?? 0) + 1;
  }
  return statuses;
}
