import { admin, claim, get, post, shareBrokerAndBrowser } from './ui-scene';

shareBrokerAndBrowser();

it('publishes with a priority, and shows it on the message', async () => {
  await post('messages', { topic: 'mail', payload: 'newsletter' });
  await admin.page.goto('/messages?topic=mail');
  await admin.press('Publish');
  await admin.page.getByLabel('Priority').selectOption('2');
  await admin.submit('Publish a message', 'Publish', { Payload: 'urgent' });
  await admin.sees(/Published as/);
  const [first] = await claim('mail');
  expect(first).toMatchObject({ payload: 'urgent', priority: 2 });
  await admin.page.goto(`/messages?message=${first.id}`);
  await admin.sees('2 (highest)');
});

it("keeps a schedule's priority when it is paused", async () => {
  await admin.page.goto('/scheduled');
  await admin.press('New schedule');
  await admin.page.getByLabel('Priority').selectOption('-1');
  await admin.submit('New schedule', 'Create', {
    Name: 'digest',
    Topic: 'mail',
    Cron: '@yearly',
    Payload: 'go',
  });
  await admin.press('Pause', admin.row('Schedules', 'digest'));
  await admin.sees('Paused');
  expect(await get('schedules/digest')).toMatchObject({ paused: true, priority: -1 });
});
