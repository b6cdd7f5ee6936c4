import { once } from 'node:events';
import { status } from '@grpc/grpc-js';
import { JwtService } from '@nestjs/jwt';
import { eventually, startBroker, type TestBroker } from '../support';
import {
  ADMIN,
  AUTH_ENV,
  basic,
  bearer,
  createKey,
  createUser,
  JWT_SECRET,
  logIn,
  PASSWORD,
} from './accounts';
import { itSharesChanges, publish } from './shared-changes';

let broker: TestBroker;
let other: TestBroker;

beforeAll(async () => {
  broker = await startBroker({ env: AUTH_ENV });
  other = await startBroker({ env: AUTH_ENV, database: broker.database });
});

describe('two brokers without Redis', () => itSharesChanges(() => [other, broker]));

describe('an open stream', () => {
  /** Resolves once the stream has delivered, with the promise of its final status code. */
  async function open(topic: string, headers: Record<string, string>) {
    await publish(broker, topic).expect(201);
    const stream = broker.grpc.subscribe({ topic }, headers);
    const code = new Promise((resolve) => stream.on('status', (end) => resolve(end.code)));
    await once(stream, 'data');
    return { code, stream: stream.resume() };
  }

  it('ends with OK when its token expires', async () => {
    const { id } = await createUser(broker, 'write *');
    // Repeated if a slow machine lets the token expire before the stream opens.
    await eventually(async () => {
      const token = new JwtService({ secret: JWT_SECRET }).sign({ uid: id }, { expiresIn: 2 });
      const stream = broker.grpc.subscribe({ topic: 'expiring' }, bearer(token)).resume();
      expect(await new Promise((resolve) => stream.on('status', resolve))).toMatchObject({ code: status.OK });
    });
  });

  it('ends with an error when its user is deleted, although no broadcast says so', async () => {
    const { id, headers } = await createUser(broker, 'write *');
    const { code } = await open('orphaned', headers);
    await broker.sql('DELETE FROM queueti.users WHERE id = $1', [id]);
    expect(await code).toBe(status.UNAUTHENTICATED);
  });

  it('ends when the password changes, whether that or a token opened it', async () => {
    const { id, username, headers } = await createUser(broker, 'write *');
    const byPassword = await open('by-password', basic(username, PASSWORD));
    const byToken = await open('by-token', headers);
    await other.http.put(`/api/users/${id}`).set(ADMIN).send({ password: 'another-password' }).expect(200);
    expect(await byPassword.code).toBe(status.UNAUTHENTICATED);
    expect(await byToken.code).toBe(status.UNAUTHENTICATED);
  });

  it("ends when its session is logged out, while the user's other session carries on", async () => {
    const { username, headers } = await createUser(broker, 'write *');
    const ended = await open('logged-out', headers);
    const kept = await open('logged-in', bearer(await logIn(broker, username)));
    await other.http.post('/api/auth/logout').set(headers).expect(204);
    expect(await ended.code).toBe(status.UNAUTHENTICATED);
    await Promise.all([once(kept.stream, 'data'), publish(broker, 'logged-in').expect(201)]);
  });

  it('ends when its API key is revoked', async () => {
    const { id } = await createUser(broker, 'write *');
    const key = await createKey(other, id);
    const { code } = await open('by-key', key.headers);
    await other.http.delete(`/api/users/${id}/api-keys/${key.id}`).set(ADMIN).expect(204);
    expect(await code).toBe(status.UNAUTHENTICATED);
    await publish(broker, 'by-key', key.headers).expect(401);
  });
});

it('ends a Queen long poll when its grant is removed', async () => {
  const { id, headers, grantIds } = await createUser(broker, 'write polled');
  await broker.queen.post('/api/v1/configure').set(ADMIN).send({ queue: 'polled' }).expect(200);
  const query = { consumerGroup: 'waiting', wait: true, timeout: 60_000 };
  const poll = Promise.resolve(broker.queen.get('/api/v1/pop/queue/polled').query(query).set(headers));
  // The poll makes its group, which shows that it was let in.
  await eventually(() =>
    broker.http
      .get('/api/topics/polled/consumer-groups')
      .set(ADMIN)
      .expect(/waiting/),
  );
  await other.http.delete(`/api/users/${id}/grants/${grantIds[0]}`).set(ADMIN).expect(204);
  expect((await poll).status).toBe(403);
});

it('needs no query to admit known credentials', async () => {
  const { headers } = await createUser(broker, 'write unblocked');
  await publish(broker, 'unblocked', headers).expect(201);
  const locker = await broker.database.connect();
  await locker.query('BEGIN; LOCK queueti.access_revision, queueti.users, queueti.grants');
  await publish(broker, 'unblocked', headers).expect(201);
  await publish(broker, 'unblocked', ADMIN).expect(201);
  await locker.query('ROLLBACK');
  await eventually(() => broker.http.get('/api/users').set(ADMIN).expect(200));
});
