import { ADMIN } from '../../auth/accounts';
import { eventually } from '../../support';
import { admin, broker, claim, configure, get, post, shareBrokerAndBrowser } from './ui-scene';

shareBrokerAndBrowser();

it('refuses to create a topic that a push made, and deletes a mistyped one', async () => {
  const { page } = admin;
  await post('v1/push', { items: [{ queue: 'odrers', payload: 1 }] });
  const { settings } = await get('topics/odrers');
  await page.goto('/topics');
  await admin.press('New Topic');
  await admin.submit('New Topic', 'Create topic', { Name: 'odrers ', Attempts: '9' });
  await admin.sees('topic "odrers" already exists');
  expect((await get('topics/odrers')).settings).toEqual(settings);

  await admin.press('Cancel');
  await page.getByRole('link', { name: 'odrers' }).click();
  await admin.openTab('Settings');
  await admin.press('Delete topic');
  await admin.sees('This deletes odrers with 1 stored message and 0 dead letters');
  await admin.submit('Delete this topic?', 'Delete topic');
  await page.waitForURL('/topics');
  await broker.http.get('/api/topics/odrers').set(ADMIN).expect(404);
});

it('tries a payload against a schema, and warns before the unsaved schema is lost', async () => {
  const { page } = admin;
  await configure('typed', {});
  await page.goto('/topics/typed');
  await admin.openTab('Schema');
  const state = { type: 'enum', name: 'State', symbols: ['NEW'] };
  const fields = [
    { name: 'id', type: 'long' },
    { name: 'state', type: state },
    { name: 'past', type: { type: 'array', items: 'State' } },
  ];
  await page.getByLabel('Schema text').fill(JSON.stringify({ type: 'record', name: 'Job', fields }));
  await page.getByLabel('Payload to try').fill('{"id":"seven"}');
  await admin.press('Check payload');
  await admin.sees('payload does not match topic schema');
  await admin.openTab('Summary');
  await admin.submit('Leave without saving?', 'Keep editing');
  await admin.press('Save schema');
  await admin.sees('Avro · version 1');

  await page.getByLabel('Schema text').fill('"int"');
  await admin.openTab('Summary');
  await admin.submit('Leave without saving?', 'Discard changes');
  await admin.sees('No groups yet');
});

it('fills in a sample that passes its schema', async () => {
  const { page } = admin;
  const properties = {
    code: { type: 'string', pattern: '^[A-Z]{2}-\\d{4}$' },
    price: { type: 'number', exclusiveMinimum: 10, maximum: 20 },
    tags: { type: 'array', minItems: 3, uniqueItems: true, items: { $ref: '#/$defs/tag' } },
    size: { type: 'integer', multipleOf: 5, minimum: 6, default: 'wrong' },
    mail: { type: 'string', format: 'email' },
  };
  const $defs = { tag: { type: 'string', minLength: 6 } };
  const fields = [
    { name: 'next', type: ['null', 'Node'], default: null },
    { name: 'children', type: { type: 'array', items: 'shop.Node' } },
    { name: 'either', type: ['string', { type: 'fixed', name: 'Hash', size: 4 }] },
    { name: 'hash', type: 'Hash' },
  ];
  await configure('sampled', {});
  await page.goto('/topics/sampled?tab=schema');
  for (const [schema, key] of [
    [{ type: 'object', properties, required: Object.keys(properties), $defs }, 'code'],
    [{ type: 'record', name: 'Node', namespace: 'shop', fields }, 'hash'],
  ] as const) {
    await page.getByLabel('Schema text').fill(JSON.stringify(schema));
    await admin.press('Fill in a sample');
    await eventually(async () => expect(await page.getByLabel('Payload to try').inputValue()).toContain(key));
    await admin.press('Check payload');
    await admin.sees('The payload fits the schema');
  }
  await page.getByLabel('Schema text').fill('{"type":"integer","minimum":2,"maximum":1}');
  await admin.press('Fill in a sample');
  await admin.sees('No sample could be made');
  await page.getByLabel('Schema text').fill('');
  await admin.goTo('Topics');
  await page.getByText('No sample could be made').waitFor({ state: 'detached' });
});

it('counts before it replays, shrinks, ends or trims an archive, and moves and removes a group', async () => {
  const { page } = admin;
  await configure('events', { replayable: true });
  await post('topics/events/consumer-groups', { consumer_group: 'audit' });
  for (const payload of ['v1', 'v2', 'v3', 'v4']) {
    const { id } = await post('messages', { topic: 'events', partition: 'eu', key: 'price', payload });
    await claim('events', 'audit');
    await post(`messages/${id}/ack`, { consumer_group: 'audit' });
  }

  await page.goto('/topics/events?tab=archive');
  await admin.row('Archived messages', 'v4').waitFor();
  await admin.press('Replay');
  await admin.sees(/gets 1 message again.* leaves out 3 messages/);
  await admin.submit('Replay the archive', 'Replay');
  await admin.sees('Replayed 1 message');

  await broker.sql(`UPDATE queueti.acks SET acked_at = now() - interval '2 hours' WHERE first_offset = 1`);
  await admin.openTab('Settings');
  await page.getByLabel('Replay window').fill('1h');
  await admin.press('Save settings');
  await admin.sees('loses 1 message acked more than 1h ago');
  await admin.press('Cancel');
  await page.getByLabel('Replayable').uncheck();
  await admin.press('Save settings');
  await admin.sees('Nothing is deleted: the archive keeps its 4 messages');
  await admin.submit('Stop archiving?', 'Stop archiving');
  await eventually(() => admin.button('Save settings').isDisabled());
  await page.getByRole('definition').filter({ hasText: 'For ever' }).nth(1).waitFor({ state: 'detached' });

  await admin.openTab('Archive');
  await admin.press('Trim');
  await page.getByLabel('Acked before').fill('2100-01-01T00:00');
  await admin.sees('loses 4 messages');
  await admin.press('Trim archive');
  await admin.sees('This topic has no archive');
  await admin.openTab('Partitions');
  await admin.row('Partitions', 'audit 1').waitFor();

  await admin.openTab('Summary');
  await admin.press('Seek');
  await page.getByLabel('The end').check();
  await admin.sees('skips its backlog of 1 message');
  await admin.submit('Seek audit', 'Move group');
  await admin.row('Consumer groups', 'Caught up').waitFor();
  await admin.press('Remove');
  await admin.submit('Remove this group?', 'Remove group');
  await admin.sees('No groups yet');
});

it('takes durations with units and whole numbers, and refuses anything else', async () => {
  const { page } = admin;
  await configure('timed', {});
  await page.goto('/topics/timed?tab=settings');
  for (const [label, wrong, problem, right] of [
    ['Attempts', ['24h', '-1', '1.5', '1e3'], 'Give a whole number', ' 4 '],
    [
      'Time to live',
      ['24', '-1', '-1h', '1.5', '1,5h', '1h 30', '1M', 'soon'],
      'Give a duration with units',
      '24h',
    ],
    ['Visibility timeout', ['1.5s'], 'Give a multiple of 1s', '1m30s'],
    ['Retry delay', ['30d'], 'Give at most 24d', '1.1 hours'],
  ] as const) {
    const field = page.getByLabel(label, { exact: true });
    for (const text of wrong) {
      await field.fill(text);
      await field.press('Enter');
      await admin.sees(problem);
    }
    await field.fill(right);
  }
  expect(await get('topic-configs/timed')).toEqual({ topic: 'timed', replayable: false });
  await admin.press('Save settings');
  await admin.sees('Saved the settings');
  expect(await get('topic-configs/timed')).toMatchObject({
    max_retries: 4,
    message_ttl_seconds: 86_400,
    visibility_timeout_seconds: 90,
    retry_delay_ms: 3_960_000,
  });
});

it('shows the settings in force, and saves only those that were changed', async () => {
  const { page } = admin;
  await post('v1/push', { items: [{ queue: 'pushed', payload: 1 }] });
  await page.goto('/topics/pushed?tab=settings');
  expect(await page.getByLabel('Visibility timeout').inputValue()).toBe('5m');
  await page.getByLabel('Largest backlog').fill('500');
  await broker.http.patch('/api/topic-configs/pushed').set(ADMIN).send({ max_retries: 9 }).expect(200);
  await admin.press('Save settings');
  await admin.sees('Saved the settings');
  const kept = { max_retries: 9, max_depth: 500 };
  expect((await get('topics/pushed')).settings).toMatchObject({ ...kept, visibility_timeout_seconds: 300 });
  await eventually(async () => expect(await page.getByLabel('Attempts').inputValue()).toBe('9'));

  await page.getByLabel('Visibility timeout').fill('');
  await admin.press('Save settings');
  await eventually(async () => expect(await page.getByLabel('Visibility timeout').inputValue()).toBe('30s'));
  expect((await get('topics/pushed')).settings).toMatchObject(kept);
});
