import { bearer, createUser, logIn as tokenOf, PASSWORD } from '../../auth/accounts';
import { publish } from '../../auth/shared-changes';
import { eventually } from '../../support';
import type { Tab } from './browser';
import { admin, broker, logIn, MARKUP, shareBrokerAndBrowser } from './ui-scene';

shareBrokerAndBrowser();

const tokenIn = async (tab: Tab) =>
  bearer(JSON.parse(await tab.page.evaluate<string>('sessionStorage.getItem("queueti.login")')).token);
const refresh = (headers: Record<string, string>) => broker.http.post('/api/auth/refresh').set(headers);

it('ends the session on the broker when its user logs out', async () => {
  const tab = await logIn((await createUser(broker)).username);
  const headers = await tokenIn(tab);
  await refresh(headers).expect(200);
  await tab.press('Log out');
  await tab.page.getByRole('heading', { name: 'Log in' }).waitFor();
  await eventually(() => refresh(headers).expect(401));
});

it('lets a user change their password, and keeps only that tab logged in', async () => {
  const { username, headers } = await createUser(broker);
  const tab = await logIn(username);
  const submit = (current: string, repeated: string) =>
    tab.submit('Change your password', 'Change password', {
      'Current password': current,
      'New password': 'another-password',
      'Repeat the new password': repeated,
    });
  await tab.press('Change your password');
  await submit(PASSWORD, 'another-passwort');
  await tab.sees('The two passwords differ');
  await submit('wrong', 'another-password');
  await tab.sees(/the current password is wrong/i);
  expect(await tab.seriousViolations()).toEqual([]);
  await submit(PASSWORD, 'another-password');
  await tab.sees('Changed your password');

  await refresh(headers).expect(401);
  await refresh(await tokenIn(tab)).expect(200);
  await tokenOf(broker, username, 'another-password');
});

it('shows a new API key once, and revokes it', async () => {
  const { username } = await createUser(broker, 'publish orders');
  await admin.page.goto('/admin/users');
  await admin.press('Keys', admin.row('Users', username));
  await admin.submit(`API keys of ${username}`, 'Make key', { Name: MARKUP, Expires: '2999-01-01T00:00' });
  const key = await admin.page.getByRole('group', { name: 'The new key' }).innerText();
  await admin.sees('Not yet', admin.row('Keys', MARKUP));
  expect(await admin.seriousViolations()).toEqual([]);
  await publish(broker, 'orders', bearer(key)).expect(201);

  await admin.page.reload();
  await admin.press('Revoke', admin.row('Keys', MARKUP));
  expect(await admin.page.content()).not.toContain(key);
  await admin.submit('Revoke this key?', 'Revoke key');
  await admin.sees('No keys');
  await publish(broker, 'orders', bearer(key)).expect(401);
});

it('offers publishing to a publisher, and purging to the admin of a topic', async () => {
  await publish(broker, 'shop').expect(201);
  const tab = await logIn((await createUser(broker, 'read shop', 'publish shop', 'admin shop')).username);
  await tab.page.goto('/topics/shop');
  for (const name of ['Publish', 'Purge', 'Register group']) await tab.button(name).waitFor();
});
