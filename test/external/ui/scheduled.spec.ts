import { ADMIN } from '../../auth/accounts';
import { eventually } from '../../support';
import { admin, broker, claim, get, logIn, MARKUP, openTab, post, shareBrokerAndBrowser } from './ui-scene';

shareBrokerAndBrowser();

it('publishes with a delay, and cancels or delivers what waits', async () => {
  await post('messages', { topic: 'mail', payload: MARKUP, delay_ms: 7_200_000 });
  await admin.page.goto('/scheduled?topic=mail');
  await admin.press('Publish');
  await admin.submit('Publish a message', 'Publish', { Payload: 'reminder', Delay: '1h' });
  await admin.sees(/Published as/);
  await admin.page.keyboard.press('Escape');
  await admin.sees('2 scheduled messages');
  expect(await claim('mail')).toEqual([]);

  await admin.press('Cancel', admin.row('Scheduled messages', MARKUP));
  await admin.submit('Cancel this message?', 'Delete message');
  await admin.sees(/^1 scheduled message$/);
  await admin.press('Deliver now', admin.row('Scheduled messages', 'reminder'));
  await eventually(async () => expect(await claim('mail')).toMatchObject([{ payload: 'reminder' }]));
  expect((await get('topics/mail')).scheduled).toBe(0);
});

it('creates, runs, pauses and deletes a schedule', async () => {
  await admin.page.goto('/scheduled');
  await admin.press('New schedule');
  await admin.submit('New schedule', 'Create', {
    Name: 'report',
    Topic: 'reports',
    Cron: '@yearly',
    Payload: 'go',
  });
  await admin.sees('@yearly (UTC)');
  await admin.press('Run now', admin.row('Schedules', 'report'));
  await admin.sees('Published 1 message');
  expect(await claim('reports')).toMatchObject([{ payload: 'go', metadata: { schedule: 'report' } }]);
  await admin.press('Pause', admin.row('Schedules', 'report'));
  await admin.sees('Paused');
  await admin.press('Delete', admin.row('Schedules', 'report'));
  await admin.submit('Delete this schedule?', 'Delete schedule');
  await admin.sees('No schedules');
});

it('takes a delay with units, and refuses any other', async () => {
  await admin.page.goto('/scheduled?topic=later');
  await admin.press('Publish');
  await admin.submit('Publish a message', 'Publish', { Payload: 'x', Delay: '-1' });
  await admin.sees('Give a duration with units');
  await admin.submit('Publish a message', 'Publish', { Delay: '60d' });
  await admin.sees(/Published as/);
  const { items } = await get('messages?topic=later&status=scheduled');
  expect(items).toHaveLength(1);
  expect((Date.parse(items[0].deliver_at) - Date.parse(items[0].created_at)) / 86_400_000).toBeCloseTo(60);
});

it('counts the scheduled messages and schedules that go with a deleted topic', async () => {
  for (const payload of ['1', '2']) await post('messages', { topic: 'doomed', payload, delay_ms: 7_200_000 });
  for (const topic of ['doomed', 'spared']) {
    await broker.http
      .put(`/api/schedules/${topic}`)
      .set(ADMIN)
      .send({ topic, cron: '@yearly', payload: 'x' })
      .expect(200);
  }
  await admin.page.goto('/topics/doomed?tab=settings');
  await admin.press('Delete topic');
  await admin.sees('It also deletes 2 scheduled messages and 1 schedule.');
});

it("keeps a scheduled message's long id within its cell on a phone", async () => {
  await post('messages', { topic: 'narrow', payload: 'waits', key: 'c8', delay_ms: 7_200_000 });
  const tab = await logIn(
    'admin',
    'secret',
    await openTab(undefined, { viewport: { width: 375, height: 800 } }),
  );
  await tab.page.goto('/scheduled?topic=narrow');
  const cell = tab.row('Scheduled messages', 'waits').getByRole('cell').first();
  const outer = (await cell.boundingBox())!;
  const copy = (await tab.button('Copy the id', cell).boundingBox())!;
  expect(copy.x + copy.width).toBeLessThanOrEqual(outer.x + outer.width);
});
