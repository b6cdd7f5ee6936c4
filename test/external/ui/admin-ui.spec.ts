import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { Browser, BrowserContextOptions } from 'playwright-core';
import { PACKAGE_ROOT } from '../../../src/package-root';
import { CompletionReaper } from '../../../src/queue/retention/completion-reaper';
import { TopicsService } from '../../../src/topics/topics.service';
import { ADMIN, AUTH_ENV, createUser, PASSWORD } from '../../auth/accounts';
import { eventually, startBroker, tempDir, type TestBroker } from '../../support';
import { launchBrowser, Tab } from './browser';

const MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>';

let broker: TestBroker;
let browser: Browser;
let admin: Tab;
const tabs: Tab[] = [];

const node = (...args: string[]) => promisify(execFile)(process.execPath, args, { cwd: PACKAGE_ROOT });
const get = async (path: string) => (await broker.http.get(`/api/${path}`).set(ADMIN).expect(200)).body;
const post = async (path: string, body: object) =>
  (await broker.http.post(`/api/${path}`).set(ADMIN).send(body)).body;
const configure = (topic: string, config: object) =>
  broker.http.put(`/api/topic-configs/${topic}`).set(ADMIN).send(config).expect(200);
const claim = async (topic: string, consumer_group = '') =>
  (await post('messages/dequeue', { topic, consumer_group, count: 100, visibility_timeout_seconds: 600 }))
    .messages;

async function deadLetter(topic: string, errors: string[]) {
  await configure(topic, { max_retries: 1 });
  for (const error of errors) {
    const { id } = await post('messages', { topic, payload: `fails with ${error}` });
    await claim(topic);
    await post(`messages/${id}/nack`, { error });
  }
}

async function openTab(url = broker.httpUrl, options?: BrowserContextOptions) {
  tabs.push(await Tab.open(browser, url, options));
  return tabs.at(-1)!;
}

async function logIn(username: string, password = PASSWORD, tab?: Tab) {
  tab ??= await openTab();
  await tab.page.goto('/');
  await tab.logIn(username, password);
  await tab.page.getByRole('heading', { name: 'Overview' }).waitFor();
  return tab;
}

beforeAll(async () => {
  await node('scripts/build-ui.mjs');
  // Otherwise the reaper could delete a settled message before the page has shown it.
  const env = { ...AUTH_ENV, QUEUETI_QUEUE_REAP_INTERVAL: '1h' };
  [broker, browser] = await Promise.all([startBroker({ env }), launchBrowser()]);
  admin = await logIn('admin', 'secret');
}, 600_000);

afterEach(async () => {
  const problems = tabs.flatMap((tab) => tab.problems.splice(0));
  for (const tab of tabs.splice(1)) await tab.page.context().close();
  expect(problems).toEqual([]);
});

it('has API types that match the OpenAPI document (else: npm --prefix ui run generate)', async () => {
  const fresh = join(await tempDir(), 'schema.ts');
  await node('ui/scripts/generate-api-types.mjs', broker.httpUrl, fresh);
  const committed = join(PACKAGE_ROOT, 'ui/src/api/schema.generated.ts');
  expect(readFileSync(committed, 'utf8')).toBe(readFileSync(fresh, 'utf8'));
});

it('guides the user of a new broker without a login, and says when the broker is gone', async () => {
  const fresh = await startBroker({ env: { QUEUETI_QUEUE_REQUIRE_TOPIC_REGISTRATION: 'true' } });
  const tab = await openTab(fresh.httpUrl);
  await tab.page.goto('/login');
  await tab.sees(
    "No topics registered. Use 'New Topic' to register a topic before messages can be enqueued to it.",
  );
  await tab.sees(`curl -X POST ${fresh.httpUrl}/api/messages`);
  await tab.press('Publish');
  await tab.submit('Publish a message', 'Publish', { Topic: 'orders', Payload: 'hello' });
  await tab.sees(/not registered/, tab.dialogNamed('Publish a message'));
  await tab.page.keyboard.press('Escape');

  await fresh.stop();
  await tab.goTo('Users');
  await tab.sees('The broker did not answer');
});

describe('messages', () => {
  it('go from a new topic into the dead letters, and back', async () => {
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

  it('keep their digits and bytes, and markup stays text', async () => {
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

  it('are paged and filtered through the URL, and purged only after a question', async () => {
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
    await admin.submit('Purge this key?', 'Delete messages');
    await admin.sees('No messages match');

    await admin.press('Purge');
    await page.getByLabel('Pending (59)').check();
    await admin.submit('Purge paged', 'Delete messages');
    await admin.sees('Deleted 59 messages');
  });

  it('that are dead are requeued or discarded by error, by selection, or all', async () => {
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
});

describe('a topic', () => {
  it('takes settings and a schema, which a payload can be tried against', async () => {
    const { page } = admin;
    await configure('typed', { max_retries: 7 });
    await page.goto('/topics');
    await admin.press('New Topic');
    await admin.submit('New Topic', 'Create topic', { Name: 'typed' });
    await admin.sees('typed already exists');

    await page.goto('/topics/typed?tab=settings');
    await page.getByLabel('Largest backlog').fill('500');
    await admin.press('Save settings');
    await admin.sees('Saved the settings');
    expect(await get('topic-configs/typed')).toEqual({
      topic: 'typed',
      max_retries: 7,
      max_depth: 500,
      replayable: false,
    });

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
    await admin.press('Fill in a sample');
    await admin.press('Check payload');
    await admin.sees('The payload fits the schema');
    await admin.press('Save schema');
    await admin.sees('Avro · version 1');
  });

  it('is replayed, and its groups are moved and removed', async () => {
    const { page } = admin;
    await configure('events', { replayable: true });
    await post('topics/events/consumer-groups', { consumer_group: 'audit' });
    const { id } = await post('messages', { topic: 'events', partition: 'eu', payload: 'archived' });
    await claim('events', 'audit');
    await post(`messages/${id}/ack`, { consumer_group: 'audit' });

    await page.goto('/topics/events?tab=archive');
    await admin.row('Archived messages', 'archived').waitFor();
    await admin.press('Replay');
    await admin.submit('Replay the archive', 'Replay');
    await admin.sees('Replayed 1 message');
    await admin.press('Trim');
    await admin.submit('Trim the archive', 'Trim archive', { 'Acked before': '2100-01-01T00:00' });
    await admin.sees('The archive is empty');
    await admin.openTab('Partitions');
    await admin.row('Partitions', 'audit 1').waitFor();

    await admin.openTab('Summary');
    await admin.press('Seek');
    await page.getByLabel('The end').check();
    await admin.submit('Seek audit', 'Move group');
    await admin.row('Consumer groups', 'Caught up').waitFor();
    await admin.press('Remove');
    await admin.submit('Remove this group?', 'Remove group');
    await admin.sees('No groups yet');
  });
});

describe('an admin', () => {
  it('gives a user grants, and the user is offered just what they allow', async () => {
    await post('messages', { topic: 'shop.sales', payload: 'for sale' });
    await post('messages', { topic: 'payroll', payload: 'private' });
    await admin.page.goto('/admin');
    await admin.press('New user');
    await admin.submit('New user', 'Create user', { Username: 'support', Password: PASSWORD });
    await admin.press('Grants', admin.row('Users', 'support'));
    const user = await logIn('support');
    await user.sees('You may not read any topic');

    await admin.submit('Grants of support', 'Add grant', { 'Topic pattern': 'shop.*' });
    await admin.row('Grants', 'read').waitFor();
    await user.page.reload();
    await user.row('Topics', 'shop.sales').waitFor();
    expect(await user.page.getByText(/^(payroll|Publish|New Topic|Users|Reapers)$/).count()).toBe(0);

    await admin.page.getByLabel('Action').selectOption('write');
    await admin.press('Add grant');
    await admin.row('Grants', 'write').waitFor();
    await user.page.goto('/topics/shop.sales');
    await user.button('Publish').waitFor();
    await user.sees('No groups yet');
    expect(await user.page.getByText(/^(Purge|Register group|Schema)$/).count()).toBe(0);

    await admin.press('Revoke', admin.row('Grants', 'read'));
    await admin.submit('Revoke this grant?', 'Revoke grant');
    await admin.sees('Revoked the grant');
    await user.page.reload();
    await user.sees('You do not have access to this page');
  });

  it('schedules and runs the delete reaper', async () => {
    await admin.page.goto('/admin/reapers');
    await admin.sees('Not configured');
    await admin.page.getByLabel('Cron expression').fill('0 2 * * *');
    await admin.press('Save');
    await admin.sees(/^Active$/);
    await admin.sees(/At 02:00.*Next run: /);
    await admin.press('Run now', admin.page.getByRole('region', { name: 'Delete reaper' }));
    await admin.submit('Run the delete reaper?', 'Run');
    await admin.sees('Deleted 0 expired messages');
  });
});

describe('a login', () => {
  it('refuses a wrong password, returns to the page asked for, and ends with its user', async () => {
    const { id, username } = await createUser(broker, 'read *');
    const tab = await openTab();
    await tab.page.goto('/messages?status=failed');
    await tab.logIn(username, 'wrong');
    await tab.page.getByRole('alert').waitFor();
    expect(await tab.seriousViolations()).toEqual([]);
    await tab.logIn(username, PASSWORD);
    await tab.sees('No messages match');
    expect(tab.page.url()).toBe(`${broker.httpUrl}/messages?status=failed`);

    await broker.http.delete(`/api/users/${id}`).set(ADMIN).expect(204);
    await tab.page.reload();
    await tab.sees('Your login has expired');
  });

  it('is renewed for an active user, and ends after a warning for an idle one', async () => {
    const tab = await openTab();
    await tab.page.clock.install();
    await logIn('admin', 'secret', tab);
    const storedLogin = () => tab.page.evaluate<string | null>('sessionStorage.getItem("queueti.login")');
    const first = await storedLogin();
    await tab.goTo('Topics');
    await tab.page.clock.fastForward('08:00');
    await eventually(async () => expect(await storedLogin()).not.toBe(first));

    await tab.page.clock.fastForward('14:01');
    await tab.dialogNamed('Still there?').waitFor();
    await tab.page.clock.fastForward('01:00');
    await tab.sees('Your login has expired');
    expect(await storedLogin()).toBeNull();
  });
});

describe('every screen', () => {
  let letterId: string;
  beforeAll(async () => {
    await deadLetter('shown', ['card declined']);
    await post('messages', { topic: 'shown', payload: '{"a":"b","c":1}' });
    letterId = (await get('dead-letters?topic=shown')).items[0].id;
  });

  it.each([
    ['light', 1280],
    ['dark', 390],
  ] as const)(
    'passes axe and fits the window: %s, %i pixels wide',
    async (colorScheme, width) => {
      const tab = await logIn(
        'admin',
        'secret',
        await openTab(undefined, { colorScheme, viewport: { width, height: 800 } }),
      );
      const screens = {
        '/': 'Topics by backlog',
        '/topics/shown': 'Consumer groups',
        '/topics/shown?tab=settings': 'Save settings',
        '/topics/shown?tab=schema': 'Try a payload',
        '/messages?topic=shown': '1 message',
        '/dead-letters?topic=shown': 'fails with',
        [`/dead-letters?topic=shown&message=${letterId}`]: 'No events',
        '/admin/users': 'Grants',
        '/admin/reapers': 'Cron expression',
      };
      for (const [path, text] of Object.entries(screens)) {
        await tab.page.goto(path);
        await tab.page.getByText(text).first().waitFor({ state: 'attached' });
        const overflows = await tab.page.evaluate('document.documentElement.scrollWidth > innerWidth');
        expect({ path, overflows, violations: await tab.seriousViolations() }).toEqual({
          path,
          overflows: false,
          violations: [],
        });
      }
    },
    300_000,
  );
});
