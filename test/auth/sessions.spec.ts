import { JwtService } from '@nestjs/jwt';
import { eventually, startBroker, type TestBroker } from '../support';
import { ADMIN, AUTH_ENV, basic, bearer, createUser, logIn, PASSWORD } from './accounts';

const env = { ...AUTH_ENV, QUEUETI_AUTH_JWT_SECRET: 'change-me' };
const NEW_PASSWORD = 'another-password';
let broker: TestBroker;
let other: TestBroker;

const call = (route: string, headers: Record<string, string>, to = broker) =>
  to.http.post(`/api/auth/${route}`).set(headers);

beforeAll(async () => {
  broker = await startBroker({ env });
  other = await startBroker({ env, database: broker.database });
});

it('takes no token that a short secret signed alone, and brokers still agree', async () => {
  const { id, headers } = await createUser(broker);
  const token = new JwtService({ secret: 'change-me' }).sign({ uid: id }, { expiresIn: 60 });
  await call('refresh', bearer(token)).expect(401, { error: 'invalid token' });
  await call('refresh', headers, other).expect(200);
});

describe('logging out', () => {
  it('ends every token of that session, on every broker, and no other', async () => {
    const { username, headers } = await createUser(broker);
    const renewed = bearer((await call('refresh', headers, other).expect(200)).body.token);
    const separate = bearer(await logIn(broker, username));
    await call('logout', renewed).expect(204);
    await call('refresh', renewed).expect(401, /session has ended/);
    await eventually(() => call('refresh', headers, other).expect(401));
    await call('refresh', separate, other).expect(200);
  });

  it('is refused without a session', () => call('logout', ADMIN).expect(400));

  it('clears away what no token needs, and ends all sessions of a user who has too many ended', async () => {
    const { id, username, headers } = await createUser(broker);
    const fill = (keptFor: string) =>
      broker.sql(
        `INSERT INTO queueti.ended_sessions SELECT $1, n, now() + $2::interval FROM generate_series(1, 1000) n`,
        [id, keptFor],
      );
    const kept = () => broker.sql('SELECT FROM queueti.ended_sessions WHERE user_id = $1', [id]);
    await fill('-1 minute');
    await call('logout', bearer(await logIn(broker, username))).expect(204);
    expect(await kept()).toHaveLength(1);
    await call('refresh', headers).expect(200);

    await fill('1 hour');
    await call('logout', bearer(await logIn(broker, username))).expect(204);
    expect(await kept()).toHaveLength(0);
    await call('refresh', headers).expect(401);
    await call('refresh', bearer(await logIn(broker, username))).expect(200);
  });
});

describe('a new password', () => {
  it('is set by its user, who gets the only token that still works', async () => {
    const { username, headers } = await createUser(broker);
    await call('refresh', headers, other).expect(200);
    const change = (current_password: string, new_password: string) =>
      call('password', headers).send({ current_password, new_password });
    await change('wrong', NEW_PASSWORD).expect(403, { error: 'the current password is wrong' });
    await change(PASSWORD, 'short').expect(400, /at least 12/);
    const { token } = (await change(PASSWORD, NEW_PASSWORD).expect(200)).body;

    await call('refresh', bearer(token), other).expect(200);
    await call('refresh', headers, other).expect(401);
    await call('login', {}).send({ username, password: PASSWORD }).expect(401);
    await call('refresh', basic(username, NEW_PASSWORD)).expect(200);
  });

  it('ends the tokens when it is set with SQL too', async () => {
    const { id, headers } = await createUser(broker);
    await broker.sql(`UPDATE queueti.users SET password_hash = 'locked' WHERE id = $1`, [id]);
    await eventually(() => call('refresh', headers).expect(401));
  });
});

it('keeps the last admin with auth off', async () => {
  const { user } = (await broker.http.get('/api/auth/status').set(ADMIN)).body;
  const open = await startBroker({ database: broker.database });
  await open.http.delete(`/api/users/${user.id}`).expect(400, { error: 'cannot delete the last admin' });
});
