import { AdminClient, QueueTiAuth } from '../../clients/node/src';
import { AUTH_ENV } from '../auth/accounts';
import { startBroker, type TestBroker } from '../support';
import { drain, openClient } from './helpers';

let secured: TestBroker;

beforeAll(async () => {
  secured = await startBroker({ env: AUTH_ENV });
});

it('has no token when auth is off', async () => {
  const broker = await startBroker();
  const client = await openClient(broker.grpcAddress);
  const auth = await QueueTiAuth.login(broker.httpUrl, 'admin', 'anything');
  expect([auth.token, await auth.refresh()]).toEqual([null, '']);
  expect(() => client.setToken('x')).toThrow('without a token');
});

it('reports refusals by their code', async () => {
  await expect(QueueTiAuth.login(secured.httpUrl, 'admin', 'wrong')).rejects.toMatchObject({
    statusCode: 401,
  });
  const forged = await openClient(secured.grpcAddress, { token: 'forged' });
  await expect(forged.producer().publish('t', 'x')).rejects.toMatchObject({ code: 'UNAUTHENTICATED' });
  await expect(drain(forged, 't')).rejects.toMatchObject({ code: 'UNAUTHENTICATED' });
  forged.setToken((await QueueTiAuth.login(secured.httpUrl, 'admin', 'secret')).token!);
  await forged.producer().publish('t', 'x');
});

it('refreshes a token that is refused, once for all callers', async () => {
  const auth = await QueueTiAuth.login(secured.httpUrl, 'admin', 'secret');
  const refreshToken = jest.fn(auth.refresh);
  const refreshing = await openClient(secured.grpcAddress, { auth: { token: 'outdated', refreshToken } });
  await Promise.all(['a', 'b', 'c'].map((topic) => refreshing.producer().publish(topic, 'x')));
  expect(refreshToken).toHaveBeenCalledTimes(1);
  const rest = new AdminClient(secured.httpUrl, { token: 'outdated', tokenRefresher: auth.refresh });
  expect(await rest.listTopicConfigs()).toEqual([]);
});

it('refreshes a token shortly before it expires', async () => {
  const auth = await QueueTiAuth.login(secured.httpUrl, 'admin', 'secret');
  const tokenRefresher = jest.fn(auth.refresh);
  const producer = (await openClient(secured.grpcAddress, { token: auth.token!, tokenRefresher })).producer();
  await producer.publish('t', 'x');
  expect(tokenRefresher).not.toHaveBeenCalled();

  const clock = jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 14.25 * 60_000);
  await producer.publish('t', 'x').finally(() => clock.mockRestore());
  expect(tokenRefresher).toHaveBeenCalledTimes(1);
  await tokenRefresher.mock.results[0].value;
});

it("gives its REST calls the client's current token", async () => {
  const client = await openClient(secured.grpcAddress, { token: 'forged', adminUrl: secured.httpUrl });
  await expect(client.topic('guarded').ensure()).rejects.toMatchObject({ statusCode: 401 });
  client.setToken((await QueueTiAuth.login(secured.httpUrl, 'admin', 'secret')).token!);
  await client.topic('guarded').ensure({ groups: ['audit'] });
  expect(await client.admin().listConsumerGroups('guarded')).toEqual(['audit']);
});
