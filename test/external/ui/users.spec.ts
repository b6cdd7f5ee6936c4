import { ADMIN, AUTH_ENV, createUser, PASSWORD } from '../../auth/accounts';
import { eventually, startBroker } from '../../support';
import { admin, broker, get, logIn, openTab, post, shareBrokerAndBrowser } from './ui-scene';

shareBrokerAndBrowser();

it('gives a user grants, and the user is offered just what they allow', async () => {
  await post('messages', { topic: 'shop.sales', payload: 'for sale' });
  await post('messages', { topic: 'payroll', payload: 'private' });
  await admin.page.goto('/admin');
  await admin.press('New user');
  await admin.submit('New user', 'Create user', { Username: 'support', Password: PASSWORD });
  await admin.press('Grants', admin.row('Users', 'support'));
  const user = await logIn('support');
  await user.sees('You may not read any topic');

  await admin.submit('Grants of support', 'Add grant', { 'Topic pattern': 'shop.*' });
  await admin.row('Grants', 'read').waitFor();
  await user.page.reload();
  await user.row('Topics', 'shop.sales').waitFor();
  expect(await user.page.getByText(/^(payroll|Publish|New Topic|Users|Reapers)$/).count()).toBe(0);

  await admin.page.getByLabel('Action').selectOption('write');
  await admin.press('Add grant');
  await admin.row('Grants', 'write').waitFor();
  await user.page.goto('/topics/shop.sales');
  await user.button('Publish').waitFor();
  await user.sees('No groups yet');
  expect(await user.page.getByText(/^(Purge|Register group|Schema)$/).count()).toBe(0);

  await admin.press('Revoke', admin.row('Grants', 'read'));
  await admin.submit('Revoke this grant?', 'Revoke grant');
  await admin.sees('Revoked the grant');
  await user.page.reload();
  await user.sees('You do not have access to this page');
});

it('trims a new name, and edits a user without undoing what someone else changed', async () => {
  await admin.page.goto('/admin/users');
  await admin.press('New user');
  await admin.submit('New user', 'Create user', { Username: '   ', Password: PASSWORD });
  await admin.sees('A name cannot be only spaces');
  await admin.submit('New user', 'Create user', { Username: 'admin ' });
  await admin.sees('username "admin" already exists');
  await admin.page.getByLabel('Username').fill('deputy ');
  await admin.page.getByText('already exists').waitFor({ state: 'detached' });
  await admin.dialogNamed('New user').getByLabel('Admin').check();
  await admin.press('Create user');

  await admin.press('Edit', admin.row('Users', 'deputy'));
  const stored = async (name: string) =>
    (await get('users')).items.find((user: any) => user.username === name);
  const { id } = await stored('deputy');
  await admin.page.getByLabel('Username').fill('former');
  await broker.http.put(`/api/users/${id}`).set(ADMIN).send({ is_admin: false }).expect(200);
  await admin.press('Save');
  await admin.sees('Saved former');
  expect(await stored('former')).toMatchObject({ id, is_admin: false });
});

it('keeps a grant once, refuses a list of topics, and says what a revocation leaves', async () => {
  const { id, username, headers } = await createUser(broker, 'read ledger.eu');
  await post('messages', { topic: 'ledger', payload: 'private' });
  await admin.page.goto(`/admin/users?user=${id}`);
  const add = (pattern: string) =>
    admin.submit(`Grants of ${username}`, 'Add grant', { 'Topic pattern': pattern });
  await add('ledger, secret');
  await admin.sees('not a list');
  await admin.sees('It covers no topic that exists now');
  await add('ledger.* ');
  await admin.row('Grants', 'ledger.*').waitFor();
  await add('ledger.*');
  await admin.sees(`${username} already has read on ledger.*`);
  await broker.http.get('/api/topics/ledger').set(headers).expect(200);

  await admin.press('Revoke', admin.row('Grants', 'ledger.*'));
  await admin.sees('They keep read on ledger.eu');
  await admin.submit('Revoke this grant?', 'Revoke grant');
  await admin.row('Grants', 'ledger.*').waitFor({ state: 'detached' });
  await broker.http.get('/api/topics/ledger').set(headers).expect(403);
});

describe('a login', () => {
  it('says how long to wait after too many', async () => {
    const env = { ...AUTH_ENV, QUEUETI_AUTH_LOGIN_LIMIT: '1', QUEUETI_AUTH_LOGIN_WINDOW: '1h' };
    const strict = await startBroker({ env });
    await strict.http.post('/api/auth/login').send({ username: 'admin', password: 'wrong' }).expect(401);
    const tab = await openTab(strict.httpUrl);
    await tab.page.goto('/');
    await tab.logIn('admin', 'wrong');
    await tab.sees(/too many .*\. Try again in (1h|5\dm.*)\./);
  });

  it('refuses a wrong password, returns to the page asked for, and ends with its user', async () => {
    const { id, username } = await createUser(broker, 'read *');
    const tab = await openTab();
    await tab.page.goto('/messages?status=failed');
    await tab.logIn(username, 'wrong');
    await tab.page.getByRole('alert').waitFor();
    expect(await tab.seriousViolations()).toEqual([]);
    await tab.logIn(username, PASSWORD);
    await tab.sees('No messages match');
    expect(tab.page.url()).toBe(`${broker.httpUrl}/messages?status=failed`);

    await broker.http.delete(`/api/users/${id}`).set(ADMIN).expect(204);
    await tab.page.reload();
    await tab.sees('Your login has expired');
  });

  it('is renewed for an active user, and ends after a warning for an idle one', async () => {
    const tab = await openTab();
    await tab.page.clock.install();
    await logIn('admin', 'secret', tab);
    const storedLogin = () => tab.page.evaluate<string | null>('sessionStorage.getItem("queueti.login")');
    const first = await storedLogin();
    await tab.goTo('Topics');
    await tab.page.clock.fastForward('08:00');
    await eventually(async () => expect(await storedLogin()).not.toBe(first));

    await tab.page.clock.fastForward('14:01');
    await tab.dialogNamed('Still there?').waitFor();
    await tab.page.clock.fastForward('01:00');
    await tab.sees('Your login has expired');
    expect(await storedLogin()).toBeNull();
  });
});
