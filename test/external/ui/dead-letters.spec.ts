import { admin, broker, claim, deadLetter, get, MARKUP, shareBrokerAndBrowser } from './ui-scene';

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
