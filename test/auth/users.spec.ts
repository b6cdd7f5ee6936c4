import { randomUUID } from 'node:crypto';
import { JwtService } from '@nestjs/jwt';
import { eventually, startBroker, type TestBroker } from '../support';
import { ADMIN, AUTH_ENV, basic, bearer, createUser, grant, JWT_SECRET, logIn, PASSWORD } from './accounts';

const TIME = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/);
const jwt = new JwtService({ secret: JWT_SECRET });
let broker: TestBroker;
let adminId: string;

const asAdmin = (method: 'get' | 'post' | 'put' | 'delete', path: string, body?: object) =>
  broker.http[method](path).set(ADMIN).send(body);

beforeAll(async () => {
  broker = await startBroker({ env: AUTH_ENV });
  adminId = (await asAdmin('get', '/api/auth/status')).body.user.id;
});

describe('tokens', () => {
  it('carry the documented claims and last 15 minutes', async () => {
    const claims = jwt.verify(await logIn(broker, 'admin', 'secret'), { algorithms: ['HS256'] });
    expect(claims).toEqual({
      uid: adminId,
      sub: 'admin',
      adm: true,
      sid: expect.any(String),
      ver: 0,
      iat: claims.iat,
      exp: claims.iat + 900,
    });
  });

  it.each([
    [{ username: 'admin', password: 'wrong' }, 401, 'invalid credentials'],
    [{ username: 'nobody', password: 'secret' }, 401, 'invalid credentials'],
    [{ username: 'ADMIN', password: 'secret' }, 401, 'invalid credentials'],
    [{ username: 'a\0', password: 'secret\0' }, 401, 'invalid credentials'],
    [{ username: 'admin' }, 400, 'password is required'],
    [{ username: '', password: 'x' }, 400, 'username should not be empty'],
    [{ username: 7, password: 'x' }, 400, 'username must be a string'],
    [[], 400, 'the request body must be a JSON object'],
  ])('are not given for %j', async (body, status, error) => {
    await broker.http.post('/api/auth/login').send(body).expect(status, { error });
  });

  it("are refreshed from the user's present row", async () => {
    const user = await createUser(broker);
    await asAdmin('put', `/api/users/${user.id}`, { username: 'renamed' }).expect(200);
    const { body } = await broker.http.post('/api/auth/refresh').set(user.headers).expect(200);
    expect(jwt.verify(body.token)).toMatchObject({ uid: user.id, sub: 'renamed', adm: false });
  });

  it('are refused when forged, unsigned, endless, expired or of no user', async () => {
    const claims = { uid: adminId, sub: 'admin', adm: true };
    const [, payload] = jwt.sign(claims, { expiresIn: 60 }).split('.');
    const tokens = [
      jwt.sign(claims, { secret: 'another secret', expiresIn: 60 }),
      jwt.sign(claims, { algorithm: 'HS512', expiresIn: 60 }),
      `${Buffer.from('{"alg":"none"}').toString('base64url')}.${payload}.`,
      jwt.sign(claims),
      jwt.sign(claims, { expiresIn: -1 }),
      jwt.sign({ ...claims, uid: randomUUID() }, { expiresIn: 60 }),
      'a.b.c',
    ];
    for (const token of tokens) await broker.http.get('/api/users').set(bearer(token)).expect(401);
  });

  it('expire although they were verified before', async () => {
    const headers = await eventually(async () => {
      const fresh = bearer(jwt.sign({ uid: adminId }, { expiresIn: 2 }));
      await broker.http.get('/api/users').set(fresh).expect(200);
      return fresh;
    });
    await eventually(() =>
      broker.http.get('/api/users').set(headers).expect(401, { error: 'token expired' }),
    );
  });

  it('do not keep admin rights that the user has lost', async () => {
    const user = await createUser(broker);
    await asAdmin('put', `/api/users/${user.id}`, { is_admin: true }).expect(200);
    const headers = bearer(await logIn(broker, user.username));
    await broker.http.get('/api/users').set(headers).expect(200);
    await asAdmin('put', `/api/users/${user.id}`, { is_admin: false }).expect(200);
    await broker.http.get('/api/users').set(headers).expect(403);
  });
});

describe('status', () => {
  it('names the caller and their grants, and never refuses', async () => {
    const { id, username, headers } = await createUser(broker, 'read orders');
    expect((await broker.http.get('/api/auth/status').set(headers)).body).toEqual({
      auth_required: true,
      user: { id, username, is_admin: false },
      grants: [expect.objectContaining({ action: 'read', topic_pattern: 'orders' })],
    });
    await broker.http.get('/api/auth/status').expect(200, '{"auth_required":true}');
    await broker.http.get('/api/auth/status').set(bearer('x')).expect(200, { auth_required: true });
  });
});

describe('users', () => {
  it('are created, listed, changed and deleted', async () => {
    const { body: user } = await asAdmin('post', '/api/users', {
      username: 'zoë',
      password: 'pass:wörd:long',
    });
    expect(user).toEqual({
      id: user.id,
      username: 'zoë',
      is_admin: false,
      created_at: TIME,
      updated_at: TIME,
    });
    const { body: list } = await asAdmin('get', '/api/users').expect(200);
    expect(list.items).toContainEqual(user);
    expect(list.users).toEqual(list.items);

    const refresh = (password: string) => broker.http.post('/api/auth/refresh').set(basic('zoë', password));
    await refresh('pass:wörd:long').expect(200);
    const changes = { username: null, password: PASSWORD, is_admin: null };
    const changed = await asAdmin('put', `/api/users/${user.id}`, changes).expect(200);
    expect(changed.body).toEqual({ ...user, updated_at: TIME });
    await refresh('pass:wörd:long').expect(401);
    await refresh(PASSWORD).expect(200);

    await asAdmin('delete', `/api/users/${user.id}`).expect(204);
    await refresh(PASSWORD).expect(401);
    await asAdmin('delete', `/api/users/${user.id}`).expect(404);
  });

  it.each([
    [{ username: '' }, 400, /username is required/],
    [{ username: 'a\0' }, 400, /username must be valid/],
    [{ username: '\ud800' }, 400, /username must be valid/],
    [{ username: 'x'.repeat(256) }, 400, /username is longer/],
    [{ username: 'admin ' }, 400, /start or end with a space/],
    [{ username: 'admin' }, 409, /already exists/],
    [{ password: 'short' }, 400, /at least 12/],
    [{ password: 'é'.repeat(37) }, 400, /at most 72/],
    [{ is_admin: 'yes' }, 400, /is_admin must be a boolean/],
  ])('refuse %j', async (fields, status, error) => {
    const { id } = await createUser(broker);
    const body = { username: 'fresh', password: PASSWORD, ...fields };
    expect((await asAdmin('post', '/api/users', body).expect(status)).body.error).toMatch(error);
    expect((await asAdmin('put', `/api/users/${id}`, body).expect(status)).body.error).toMatch(error);
  });

  it('always leave an admin, even when two demote each other at once', async () => {
    await asAdmin('delete', `/api/users/${adminId}`).expect(400, { error: 'cannot delete your own account' });
    await asAdmin('put', `/api/users/${adminId}`, { is_admin: false }).expect(400);
    const other = await createUser(broker);
    await asAdmin('put', `/api/users/${other.id}`, { is_admin: true }).expect(200);
    const replies = await Promise.all([
      asAdmin('put', `/api/users/${other.id}`, { is_admin: false }),
      broker.http.put(`/api/users/${adminId}`).set(other.headers).send({ is_admin: false }),
    ]);
    expect(replies.filter(({ status }) => status === 200)).toHaveLength(1);
    await broker.sql('UPDATE queueti.users SET is_admin = (id = $1)', [adminId]);
    await eventually(() => asAdmin('get', '/api/users').expect(200));
  });

  it('log in with a $2a$ hash, the kind that queue-ti stores', async () => {
    const { id, username } = await createUser(broker);
    await broker.sql(
      `UPDATE queueti.users SET password_hash = overlay(password_hash PLACING 'a' FROM 3) WHERE id = $1`,
      [id],
    );
    expect(jwt.verify(await logIn(broker, username)).uid).toBe(id);
  });

  it('do not get a first admin again, nor a password reset, at a later start', async () => {
    const env = { ...AUTH_ENV, QUEUETI_AUTH_USERNAME: 'root', QUEUETI_AUTH_PASSWORD: 'other' };
    const later = await startBroker({ env, database: broker.database });
    await later.http.get('/api/users').set(basic('root', 'other')).expect(401);
    await later.http.get('/api/users').set(ADMIN).expect(200);
    await later.stop();
  });
});

describe('grants', () => {
  it('are added, listed oldest first and removed', async () => {
    const [{ id }, other] = [await createUser(broker), await createUser(broker)];
    const common = { id: expect.any(String), user_id: id, topic_pattern: '*', created_at: TIME };
    const { body: write } = await asAdmin('post', `/api/users/${id}/grants`, { action: 'write' }).expect(201);
    const addForGroup = () =>
      asAdmin('post', `/api/users/${id}/consumer-group-grants`, { consumer_group: 'g' });
    const { body: consume } = await addForGroup().expect(201);
    expect(write).toEqual({ ...common, action: 'write' });
    expect(consume).toEqual({ ...common, action: 'consume', consumer_group: 'g' });
    await addForGroup().expect(409);
    await asAdmin('get', `/api/users/${id}/grants`).expect({
      items: [write, consume],
      grants: [write, consume],
    });

    await asAdmin('delete', `/api/users/${other.id}/grants/${write.id}`).expect(404);
    await asAdmin('delete', `/api/users/${id}/grants/${write.id}`).expect(204);
    await asAdmin('get', `/api/users/${id}/grants`).expect({ items: [consume], grants: [consume] });
  });

  it('exist once, and name one pattern', async () => {
    const { id, grantIds } = await createUser(broker, 'read a.*', 'consume a default');
    expect(await grant(broker, id, 'read a.*')).toBe(grantIds[0]);
    const alias = { topic_pattern: 'a', consumer_group: '__QUEUE_MODE__' };
    await asAdmin('post', `/api/users/${id}/consumer-group-grants`, alias).expect(409);
    for (const topic_pattern of ['a ', ' ', 'a, b', 'a,b']) {
      await asAdmin('post', `/api/users/${id}/grants`, { action: 'read', topic_pattern }).expect(400);
    }
    expect((await asAdmin('get', `/api/users/${id}/grants`)).body.items).toHaveLength(2);
  });

  it('refuse bad input and unknown users', async () => {
    const grants = `/api/users/${adminId}/grants`;
    await asAdmin('post', grants, { action: 'consume' }).expect(400);
    await asAdmin('post', grants, { action: 'read', topic_pattern: '*.dlq' }).expect(400);
    await asAdmin('post', `/api/users/${adminId}/consumer-group-grants`, { consumer_group: '' }).expect(400);
    await asAdmin('delete', `${grants}/nonsense`).expect(404);
    for (const id of [randomUUID(), 'nonsense']) {
      await asAdmin('post', `/api/users/${id}/grants`, { action: 'read' }).expect(404);
      await asAdmin('put', `/api/users/${id}`, {}).expect(404);
      await asAdmin('get', `/api/users/${id}/grants`).expect(200, { items: [], grants: [] });
    }
  });

  it.each([
    ['*', false, ['Orders', 'orders', 'orders.eu.paid', 'orders2']],
    ['orders', false, ['orders']],
    ['orders.*', false, ['orders', 'orders.eu.paid']],
    ['orders*', false, ['orders', 'orders.eu.paid', 'orders2']],
    ['*', true, ['Orders', 'orders', 'orders.eu.paid', 'orders2']],
    ['orders.*', true, ['orders.eu.paid']],
    ['orders*', true, []],
  ])('with pattern %s (imported: %s) match %j', async (pattern, narrow, expected) => {
    const user = await createUser(broker);
    const grantId = await grant(broker, user.id, `admin ${pattern}`);
    await broker.sql('UPDATE queueti.grants SET narrow_pattern = $2 WHERE id = $1', [grantId, narrow]);
    await eventually(async () => {
      const matched: string[] = [];
      for (const topic of ['Orders', 'orders', 'orders.eu.paid', 'orders2']) {
        const { status } = await broker.http.get(`/api/topic-schemas/${topic}`).set(user.headers);
        if (status !== 403) matched.push(topic);
      }
      expect(matched).toEqual(expected);
    });
  });
});

describe('REST errors', () => {
  it('tell an unknown route from a wrong method', async () => {
    await asAdmin('get', '/api/nothing').expect(404, { error: 'Cannot GET /api/nothing' });
    await asAdmin('put', '/api/users').expect(405).expect('Allow', 'GET, POST');
  });

  it('name a path that cannot be decoded or stored', async () => {
    await asAdmin('get', '/api/topic-schemas/%E0%A4%A').expect(400);
    await asAdmin('get', '/api/topic-schemas/a%00').expect(400);
  });

  it('refuse a body with so many keys that checking it would stall the broker', async () => {
    const extra = Object.fromEntries(Array.from({ length: 200_000 }, (_, index) => [`k${index}`, 1]));
    await broker.http
      .post('/api/auth/login')
      .send({ username: extra })
      .expect(413, /more than 10000 values/);
  });

  it('read keys in any letter case, and refuse unknown ones', async () => {
    const login = (body: object) => broker.http.post('/api/auth/login').send(body);
    await login({ Username: 'admin', PASSWORD: 'secret' }).expect(200);
    await login({ username: 'admin', password: 'secret', constructor: 1 }).expect(400, /unknown key/);
    await login({ username: 'a', Username: 'b', password: 'c' }).expect(400, /username is given twice/);
  });
});
