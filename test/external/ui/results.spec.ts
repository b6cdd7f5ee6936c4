import { admin, claim, MARKUP, post, shareBrokerAndBrowser } from './ui-scene';

shareBrokerAndBrowser();

it('shows what a message waits for, its progress, and its result once it is gone', async () => {
  await admin.press('New Topic');
  await admin.submit('New Topic', 'Create topic', { Name: 'reports', 'Keep results for': '1h' });
  await admin.sees('Register group');
  const parent = (await post('messages', { topic: 'reports', payload: '1' })).id;
  const child = (await post('messages', { topic: 'reports', payload: '2', after: [parent] })).id;
  await claim('reports', 'billing');
  await post(`messages/${parent}/progress`, { consumer_group: 'billing', progress: MARKUP });

  await admin.page.goto(`/messages?message=${child}`);
  await admin.row('Parents', 'Waiting').getByRole('link').click();
  await admin.sees(`Progress: ${MARKUP}`);

  await post(`messages/${parent}/ack`, { consumer_group: 'billing', result: { pages: 12 } });
  await admin.page.reload();
  await admin.page.getByRole('group', { name: 'Result in billing' }).getByText('12').waitFor();
});
