import { CompletionReaper } from '../../../src/queue/retention/completion-reaper';
import { TopicsService } from '../../../src/topics/topics.service';
import { TraceReaper } from '../../../src/traces/trace-reaper';
import { ADMIN } from '../../auth/accounts';
import { admin, broker, claim, get, MARKUP, post, shareBrokerAndBrowser } from './ui-scene';

shareBrokerAndBrowser();

it('takes a message from a new topic into the dead letters, and back', async () => {
  const { page } = admin;
  await admin.press('New Topic');
  await admin.submit('New Topic', 'Create topic', { Name: 'orders', Attempts: '1' });
  await admin.press('Register group');
  await admin.submit('Register a group', 'Register', { Name: 'billing' });
  await admin.row('Consumer groups', 'billing').waitFor();

  await admin.press('Publish');
  await admin.press('Add metadata');
  const fields = {
    Payload: '{"order":7}',
    Key: 'order-7',
    'Metadata name': 'source',
    'Metadata value': 'ui',
  };
  await admin.submit('Publish a message', 'Publish', fields);
  await admin.sees('Published as');
  const [claimed] = await claim('orders', 'billing');
  expect(claimed).toMatchObject({ payload: '{"order":7}', key: 'order-7', metadata: { source: 'ui' } });
  const { partition_id: partitionId } = await get(`messages/${claimed.id}`);
  const event = {
    partitionId,
    transactionId: claimed.id,
    traceNames: ['order-7'],
    data: { step: 'charging' },
  };
  await post('v1/traces', event);

  await page.getByRole('link', { name: claimed.id }).click();
  await admin.press('Nack', admin.row('State in each group', 'billing'));
  await admin.submit('Nack this message?', 'Nack message', { Reason: 'card declined' });
  await admin.dialogNamed('Nack this message?').waitFor({ state: 'detached' });
  await admin.sees('card declined');

  await page.goto('/');
  await page.getByRole('link', { name: '1 dead letter from orders' }).click();
  // The trace has to outlive the message that failed.
  await broker.app.get(CompletionReaper).reapTopic((await broker.app.get(TopicsService).find('orders'))!);
  await admin.row('Dead letters', 'card declined').getByRole('link').click();
  await admin.sees('{"step":"charging"}');
  await admin.sees('Failed in billing after 1 attempt');
  await admin.press('Requeue', admin.dialogNamed('Dead letter'));
  await admin.sees('No dead letters match');
  expect(await claim('orders', 'billing')).toMatchObject([{ payload: '{"order":7}', retry_count: 0 }]);

  await admin.goTo('Traces');
  await page.getByRole('link', { name: 'order-7' }).click();
  await admin.sees('{"step":"charging"}');
});

it('keeps digits and bytes, and shows markup as text', async () => {
  const { page } = admin;
  const topic = `a/b%2F ${MARKUP}`;
  const payload = `{"n":12345678901234567890,"price":1.10,"html":${JSON.stringify(MARKUP)},"none":[]}`;
  await post('messages', { topic, payload, key: MARKUP, metadata: { [MARKUP]: MARKUP } });
  await post('messages', { topic, payload: '/wBB', payload_encoding: 'base64' });
  await admin.goTo('Topics');
  await page.getByRole('link', { name: topic }).click();
  await page.getByRole('link', { name: 'Browse' }).click();

  await admin.row('Messages', '12345678901234567890').getByRole('link').click();
  expect(await page.getByLabel('Payload as JSON').textContent()).toBe(
    `{\n  "n": 12345678901234567890,\n  "price": 1.10,\n  "html": ${JSON.stringify(MARKUP)},\n  "none": []\n}`,
  );
  await admin.dialogNamed('Message').getByText('Text', { exact: true }).click();
  expect(await page.getByLabel('Payload as text').textContent()).toBe(payload);
  expect(await page.locator('img[onerror], b').count()).toBe(0);

  await page.keyboard.press('Escape');
  await admin.row('Messages', 'Binary, 3 bytes').getByRole('link').click();
  expect(await page.getByLabel('Payload as hex').textContent()).toMatch(/^000000 {2}ff 00 41 +\.\.A$/);
});

it('pages and filters through the URL, and purges only after a question', async () => {
  const { page } = admin;
  const messages = Array.from({ length: 60 }, (_, n) => ({
    payload: Buffer.from(`page ${n}`),
    key: `k${n}`,
  }));
  await broker.grpc.call('BatchEnqueue', { topic: 'paged', messages }, ADMIN);
  expect(await get('messages?topic=paged&count=false&limit=5')).toMatchObject({ total: 5 });
  await page.goto('/messages?topic=paged');
  await admin.press('Next page');
  await admin.sees('51–60 of 60');
  await page.getByLabel('Key').fill('k42');
  await page.waitForURL('/messages?topic=paged&key=k42');
  await page.reload();
  await admin.sees(/^1 message$/);
  await admin.row('Messages', 'page 42').getByRole('link').click();
  await admin.press('Purge by key');
  await admin.sees('This deletes 1 unfinished message of paged');
  await admin.submit('Purge this key?', 'Delete messages');
  await admin.sees('No messages match');

  await page.getByLabel('Key').fill('k7');
  await page.getByLabel('Status').selectOption('pending');
  await admin.row('Messages', 'page 7').waitFor();
  await admin.sees(/^1 message$/);
  await admin.press('Purge');
  await admin.sees('This deletes 1 message of paged with the key k7');
  await admin.submit('Purge paged', 'Delete messages');
  await admin.sees('No messages match');
  expect((await get('messages?topic=paged')).total).toBe(58);
});

it('publishes once for a double-click, under trimmed names, and drops the banner at the next edit', async () => {
  await admin.page.goto('/messages');
  await admin.press('Publish');
  const dialog = admin.dialogNamed('Publish a message');
  await admin.submit('Publish a message', 'Publish', { Topic: '  ', Payload: ' once ' });
  await admin.sees('A name cannot be only spaces');
  await dialog.getByLabel(/^Topic/).fill('doubled ');
  await dialog.getByLabel('Partition').fill(' eu ');
  const publish = admin.button('Publish', dialog);
  await admin.clickTwice(publish, () => admin.sees('Published as'));

  await dialog.getByLabel(/^Payload/).fill('again');
  await dialog.getByText('Published as').waitFor({ state: 'detached' });
  await publish.evaluate((button: any) => [button.form.requestSubmit(), button.form.requestSubmit()]);
  await admin.sees('Published as');
  expect((await get('messages?topic=doubled')).items).toMatchObject([
    { payload: 'again', partition: 'eu' },
    { payload: ' once ', partition: 'eu' },
  ]);
});

it('shows ids that differ, and finds a message by the one shown', async () => {
  const items = ['a', 'b'].map((partition) => ({ queue: 'twins', partition, payload: partition }));
  await post('v1/push', { items });
  await admin.page.goto('/messages?topic=twins');
  const shown = (text: string) => admin.row('Messages', text).getByRole('link').innerText();
  const [first, second] = [await shown('"a"'), await shown('"b"')];
  expect(first).not.toBe(second);
  await admin.page.getByLabel('Id', { exact: true }).fill(second);
  await admin.sees(/^1 message$/);
  expect(await shown('"b"')).toBe(second);
});

it('refuses to nack under a lease that has passed to another consumer, and refreshes', async () => {
  const { id } = await post('messages', { topic: 'leased', payload: 'contested' });
  await claim('leased');
  await admin.page.goto(`/messages?topic=leased&message=${id}`);
  await admin.press('Nack');
  await post(`messages/${id}/nack`, { error: 'first consumer gave up' });
  const [{ receipt }] = await claim('leased');
  await admin.submit('Nack this message?', 'Nack message');
  await admin.sees('the lease that you saw has ended');
  await admin.sees('first consumer gave up');
  expect((await get(`messages/${id}`)).groups).toMatchObject([
    { status: 'processing', retry_count: 1, receipt },
  ]);
});

it('follows a trace across two default topics, past each ack', async () => {
  for (const topic of ['placed', 'shipped']) {
    const { id } = await post('messages', { topic, payload: '1' });
    await claim(topic);
    const { partition_id: partitionId } = await get(`messages/${id}`);
    await post('v1/traces', {
      partitionId,
      transactionId: id,
      traceNames: ['parcel'],
      data: { stage: topic },
    });
    await post(`messages/${id}/ack`, {});
    await broker.app.get(CompletionReaper).reapTopic((await broker.app.get(TopicsService).find(topic))!);
    await broker.http.get(`/api/messages/${id}`).set(ADMIN).expect(404);
  }
  await broker.app.get(TraceReaper).runOnce();
  await admin.page.goto('/traces?name=parcel');
  for (const text of ['{"stage":"placed"}', '{"stage":"shipped"}', 'kept for 7d after their message'])
    await admin.sees(text);
});
