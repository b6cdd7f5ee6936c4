import { ADMIN } from '../../auth/accounts';
import { admin, broker, configure, get, post, shareBrokerAndBrowser } from './ui-scene';

shareBrokerAndBrowser();

it('limits, pauses and resumes, and says why a group waits', async () => {
  const { page } = admin;
  const dequeue = async () =>
    (
      await post('messages/dequeue', {
        topic: 'mail',
        consumer_group: 'sender',
        visibility_timeout_seconds: 600,
      })
    ).messages;
  await configure('mail', {});
  await post('topics/mail/consumer-groups', { consumer_group: 'sender' });
  for (const payload of ['1', '2', '3']) await post('messages', { topic: 'mail', payload });
  await page.goto('/topics/mail');

  await admin.press('Limits');
  await admin.submit('Limits of sender', 'Save limits', {
    'Most deliveries': '5',
    'In any': '1h',
    'Most in flight': '1',
  });
  await admin.sees('5 per 1h · 0 of 1 in flight');
  expect(await dequeue()).toHaveLength(1);
  await page.reload();
  await admin.sees('Waits for a message to be settled');

  await admin.press('Pause');
  await admin.submit('Pause this group?', 'Pause');
  await admin.sees('Waits until it is resumed');
  await admin.press('Pause topic');
  await admin.submit('Pause this topic?', 'Pause');
  await admin.sees('No group gets messages until the topic is resumed');

  await admin.press('Resume topic');
  await admin.submit('Resume this topic?', 'Resume');
  await admin.sees('Waits until it is resumed');
  await admin.press('Resume');
  await admin.submit('Resume this group?', 'Resume');
  await admin.sees('Waits for a message to be settled');
  await admin.press('Limits');
  await admin.submit('Limits of sender', 'Save limits', { 'Most in flight': '' });
  await admin.openTab('Settings');
  await page.getByLabel('In flight per partition').fill('4');
  await admin.press('Save settings');
  await admin.sees('Saved the settings of mail');
  expect(await get('topics/mail/flow')).toMatchObject({
    paused: false,
    partition_concurrency: 4,
    groups: [{ paused: false, max_in_flight: null, rate_limit: { count: 5, per_ms: 3_600_000 } }],
  });
});

it("keeps someone else's change to a rate limit while its form is open", async () => {
  const limit = (per_ms: number) =>
    broker.http
      .patch('/api/topics/texts/consumer-groups/sender')
      .set(ADMIN)
      .send({ rate_limit: { count: 5, per_ms } })
      .expect(200);
  await configure('texts', {});
  await post('topics/texts/consumer-groups', { consumer_group: 'sender' });
  await limit(1000);
  await admin.page.goto('/topics/texts');
  await admin.press('Limits');
  await admin.page.getByLabel('Most deliveries').fill('6');

  await limit(3_600_000);
  await admin.sees('5 per 1h');
  await admin.press('Save limits');
  await admin.sees('Saved the limits of sender');
  expect((await get('topics/texts/flow')).groups).toMatchObject([
    { rate_limit: { count: 6, per_ms: 3_600_000 } },
  ]);
});
