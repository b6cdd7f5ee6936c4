import { ADMIN } from '../../auth/accounts';
import { admin, configure, broker, claim, deadLetter, get, MARKUP, shareBrokerAndBrowser } from './ui-scene';

shareBrokerAndBrowser();

it('requeues or discards by error, by selection, or all', async () => {
  await deadLetter('jobs', ['timeout', 'timeout', MARKUP, '', 'other']);
  await deadLetter('bystander', ['timeout']);
  await admin.page.goto('/dead-letters?topic=jobs');
  await admin.press('Requeue', admin.row('Errors', 'timeout'));
  await admin.sees('This requeues 2 dead letters from jobs, with the error “timeout”');
  await admin.submit('Requeue dead letters?', 'Requeue');
  await admin.sees('Requeued 2 messages');

  await admin.row('Dead letters', MARKUP).getByRole('checkbox').check();
  await admin.press('Discard 1 selected');
  await admin.submit('Discard dead letters?', 'Discard');
  await admin.row('Errors', MARKUP).waitFor({ state: 'detached' });

  await admin.press('No error given');
  await admin.sees(/^1 dead letter$/);
  await admin.press('Discard all');
  await admin.submit('Discard dead letters?', 'Discard');
  await admin.sees('None is left with this error');
  expect((await get('dead-letters?topic=jobs')).items).toMatchObject([{ error: 'other' }]);
  expect((await get('dead-letters?topic=bystander')).total).toBe(1);
  expect(await claim('jobs')).toHaveLength(2);
});

it('keeps a dialog open while its action runs, and closes it on Back otherwise', async () => {
  const { page } = admin;
  await deadLetter('slow', ['timeout']);
  await page.goto('/');
  await page.getByRole('link', { name: '1 dead letter from slow' }).click();
  const dialog = admin.dialogNamed('Requeue dead letters?');
  await admin.press('Requeue all');
  await dialog.waitFor();
  await page.goBack();
  await dialog.waitFor({ state: 'detached' });

  await page.goForward();
  const release = await admin.holdRequest('/api/dead-letters/requeue');
  await admin.press('Requeue all');
  await admin.button('Requeue', dialog).dblclick();
  await admin.sees('Under way. It can no longer be cancelled.', dialog);
  expect(await admin.button('Cancel', dialog).isDisabled()).toBe(true);
  await page.keyboard.press('Escape');
  // The router undoes a refused Back, which makes two events.
  await page.evaluate(`new Promise((undone) => {
    let events = 0;
    addEventListener('popstate', () => ++events === 2 && undone());
    history.back();
  })`);
  expect(await dialog.isVisible()).toBe(true);
  release();
  await admin.sees('Requeued 1 message');
  await dialog.waitFor({ state: 'detached' });
  expect(page.url()).toBe(`${broker.httpUrl}/dead-letters?topic=slow`);
  expect(await claim('slow')).toHaveLength(1);
});

it('filters and requeues by an error of 4,000 Chinese characters', async () => {
  await deadLetter('chinese', ['错'.repeat(4000), 'short']);
  await admin.page.goto('/dead-letters?topic=chinese');
  await admin.row('Errors', '错').getByRole('button', { name: /^错/ }).click();
  await admin.sees(/^1 dead letter$/);
  await admin.page.reload();
  await admin.sees(/^1 dead letter$/);
  await admin.press('Requeue all');
  await admin.submit('Requeue dead letters?', 'Requeue');
  await admin.sees('Requeued 1 message');
  expect((await get('dead-letters?topic=chinese')).items).toMatchObject([{ error: 'short' }]);
});

it('says that it lists some of 130 errors, and then lists them all', async () => {
  await configure('varied', { max_retries: 1 });
  const messages = Array.from({ length: 130 }, () => ({ payload: Buffer.from('1') }));
  await broker.grpc.call('BatchEnqueue', { topic: 'varied', messages }, ADMIN);
  const held = [...(await claim('varied')), ...(await claim('varied'))];
  await broker.grpc.call(
    'BatchNack',
    { messages: held.map(({ id }, n) => ({ id, error: `fault ${n}` })) },
    ADMIN,
  );
  await admin.page.goto('/dead-letters?topic=varied');
  await admin.sees('The 6 most frequent of 130 errors among 130 dead letters');
  await admin.press('Show more');
  await admin.sees(/^130 errors among/);
  expect(await admin.page.locator('table[aria-label=Errors] tbody tr').count()).toBe(130);
});
