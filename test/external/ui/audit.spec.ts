import { createUser } from '../../auth/accounts';
import { admin, broker, logIn, MARKUP, openTab, post, shareBrokerAndBrowser } from './ui-scene';

shareBrokerAndBrowser();

it('tells who purged a topic', async () => {
  const { username, headers } = await createUser(broker, 'admin orders');
  for (const payload of ['1', '2', '3']) await post('messages', { topic: 'orders', payload });
  await broker.http.post('/api/topics/orders/purge').set(headers).expect(200);
  await post('topics/payroll/consumer-groups', { consumer_group: MARKUP });

  await admin.page.goto('/admin/audit');
  await admin.sees('<b>bold</b>', admin.row('Changes', 'group.create'));
  expect(await admin.seriousViolations()).toEqual([]);
  await admin.page.getByLabel('Topic', { exact: true }).fill('orders');
  await admin.row('Changes', 'group.create').waitFor({ state: 'detached' });
  await admin.page.getByLabel('Action').selectOption('topic.purge');
  await admin.page.reload();
  const cells = admin.row('Changes', 'topic.purge').getByRole('cell');
  await cells.first().waitFor();
  expect((await cells.allInnerTexts()).slice(1, 5)).toEqual([
    expect.stringMatching(new RegExp(`^${username}\\s+127.0.0.1$`)),
    expect.stringContaining('POST /api/topics/:topic/purge'),
    'orders',
    '3',
  ]);

  await admin.page.getByLabel('Before').fill('2020-01-01T00:00');
  await admin.sees('No records found');
});

it('is for admins only', async () => {
  const tab = await logIn((await createUser(broker, 'read *', 'admin *')).username);
  await tab.page.goto('/admin/audit');
  await tab.sees('You do not have access to this page');
});

it('gives each detail its own line on a phone', async () => {
  const { id } = await post('users', { username: 'warehouse', password: 'a long enough password' });
  await post(`users/${id}/api-keys`, { name: 'packing station' });
  const tab = await logIn(
    'admin',
    'secret',
    await openTab(undefined, { viewport: { width: 375, height: 800 } }),
  );
  await tab.page.goto('/admin/audit?action=key.create');
  const leftOf = async (text: string) => (await tab.page.getByText(text).boundingBox())!.x;
  expect(await leftOf('name: packing station')).toBe(await leftOf('username: warehouse'));
});
