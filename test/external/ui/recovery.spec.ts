import { ADMIN } from '../../auth/accounts';
import { operationsApi } from '../../operations/operations-api';
import { admin, broker, claim, configure, post, shareBrokerAndBrowser } from './ui-scene';

shareBrokerAndBrowser();

const publish = (topic: string, payloads: string[]) =>
  broker.grpc.call(
    'BatchEnqueue',
    { topic, messages: payloads.map((text) => ({ payload: Buffer.from(text) })) },
    ADMIN,
  );

it('shows that a group missed expired messages, and requeues one and then all', async () => {
  await configure('brief', { message_ttl_seconds: 600 });
  await claim('brief', 'slow');
  const { ids } = await publish('brief', ['a', 'b', 'c']);
  await operationsApi(() => broker).outlive('brief');
  await post('admin/expiry-reaper/run', {});
  await admin.page.goto('/topics/brief');
  await admin.sees(/^3 expired$/);
  await admin.page.goto(`/messages?topic=brief&message=${ids[0]}`);
  await admin.press('Requeue');
  await admin.sees('Requeued 1 message');

  await admin.page.goto('/');
  await admin.page.getByRole('link', { name: '2 expired messages in brief' }).click();
  await admin.press('Requeue all expired');
  await admin.submit('Requeue all expired messages?', 'Requeue');
  await admin.sees('Requeued 2 messages');
  expect(await claim('brief', 'slow')).toHaveLength(3);
});

it('searches messages, and goes on to older ones', async () => {
  await publish('haystack', [
    'the first order',
    ...Array.from({ length: 50 }, (_, n) => `order ${n}`),
    'other',
  ]);
  await admin.page.goto('/messages?topic=haystack');
  await admin.page.getByLabel('Contains').fill('ORDER');
  await admin.sees('Searched 51 messages, back to');
  expect(await admin.seriousViolations()).toEqual([]);
  await admin.press('Search older messages');
  await admin.sees('Searched 52 messages, and none is older');
  await admin.row('Messages', 'the first order').waitFor();
});

it('searches dead letters, and gives those of a removed group to another', async () => {
  await configure('orphans', { max_retries: 1 });
  await publish('orphans', ['order 4711', 'order 4712']);
  for (const { id } of await claim('orphans', 'old')) {
    await broker.grpc.call('Nack', { id, consumerGroup: 'old' }, ADMIN);
  }
  await claim('orphans', 'new');
  await broker.http.delete('/api/topics/orphans/consumer-groups/old').set(ADMIN).expect(204);
  await admin.page.goto('/dead-letters?topic=orphans&search=4711');
  await admin.sees('1 found');
  await admin.page.getByLabel('Contains').fill('');

  await admin.press('Requeue all');
  await admin.submit('Requeue dead letters?', 'Requeue');
  await admin.sees('has no group "old" any more');
  await admin.submit('Requeue dead letters?', 'Requeue', { 'Give them to': 'new' });
  await admin.sees('Requeued 2 messages');
  expect(await claim('orphans', 'new')).toHaveLength(2);
});
