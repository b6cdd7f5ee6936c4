import { ADMIN } from '../../auth/accounts';
import { admin, broker, deadLetter, get, MARKUP, post, shareBrokerAndBrowser } from './ui-scene';

shareBrokerAndBrowser();

it('points out a backlog without a consumer, and lists the one that comes', async () => {
  const { page } = admin;
  await post('topics/orders/consumer-groups', { consumer_group: 'billing' });
  await post('messages', { topic: 'orders', payload: 'x' });
  await page.goto('/');
  await page.getByText('billing has no consumer on orders').click();
  await page.getByText('No consumer', { exact: true }).waitFor();

  await broker.http
    .post('/api/messages/dequeue')
    .set({ ...ADMIN, 'queueti-client-name': encodeURIComponent(MARKUP) })
    .send({ topic: 'orders', consumer_group: 'billing' });
  await page.getByRole('tab', { name: 'Consumers' }).click();
  const row = page.getByRole('row').filter({ hasText: MARKUP });
  expect(await row.innerText()).toMatch(/billing\s+Connected\s+admin\s+127\.0\.0\.1\s+1\s/i);
});

it('erases a key, and shows each count', async () => {
  const { page } = admin;
  await deadLetter('people', ['kept']);
  await post('messages', { topic: 'people', payload: 'x', key: 'customer:7' });
  await page.goto('/topics/people?tab=settings');
  await page.getByRole('button', { name: 'Erase a key' }).click();
  const dialog = page.getByRole('dialog');
  await dialog.getByRole('textbox', { name: 'Key' }).fill('customer:7');
  await dialog.getByRole('button', { name: 'Erase', exact: true }).click();
  expect(await dialog.getByRole('table', { name: 'Erased' }).innerText()).toMatch(/Pending\s+1\s/);
  expect(await get('topics/people')).toMatchObject({ pending: 0, dead_letters: 1 });
});

it('erases a key that was pasted with spaces at its ends', async () => {
  await post('messages', { topic: 'buyers', payload: 'x', key: 'customer:8' });
  await admin.page.goto('/topics/buyers?tab=settings');
  await admin.press('Erase a key');
  await admin.submit('Erase a key', 'Erase', { Key: ' customer:8 ' });
  expect(await admin.page.getByRole('table', { name: 'Erased' }).innerText()).toMatch(/Pending\s+1\s/);
});

it('says that a search leaves out scheduled messages', async () => {
  await post('messages', { topic: 'reminders', payload: 'order 4712', delay_ms: 7_200_000 });
  await admin.page.goto('/messages?topic=reminders&search=4712');
  await admin.sees('0 found');
  await admin.sees('Scheduled messages are not searched.');
});
