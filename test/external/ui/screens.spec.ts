import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../../src/package-root';
import { PASSWORD } from '../../auth/accounts';
import { startBroker, tempDir } from '../../support';
import {
  admin,
  broker,
  deadLetter,
  get,
  logIn,
  node,
  openTab,
  post,
  shareBrokerAndBrowser,
} from './ui-scene';

shareBrokerAndBrowser();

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

describe('every screen', () => {
  let letterId: string;
  beforeAll(async () => {
    await deadLetter('shown', ['card declined']);
    await post('messages', { topic: 'shown', payload: '{"a":"b","c":1}' });
    await post('messages', { topic: 'a-long-name.'.repeat(8), payload: '1' });
    await post('users', { username: 'a-long-name.'.repeat(8), password: PASSWORD });
    letterId = (await get('dead-letters?topic=shown')).items[0].id;
  });

  it.each([
    ['light', 1280],
    ['dark', 390],
  ] as const)(
    'passes axe and fits the window, tables too: %s, %i pixels wide',
    async (colorScheme, width) => {
      const tab = await logIn(
        'admin',
        'secret',
        await openTab(undefined, { colorScheme, viewport: { width, height: 800 } }),
      );
      const screens = {
        '/': 'Topics by backlog',
        '/topics': 'Oldest waiting',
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
        const overflows = await tab.page.evaluate(`document.documentElement.scrollWidth > innerWidth ||
          [...document.querySelectorAll('table')].some(({ parentElement: box }) => box.scrollWidth > box.clientWidth)`);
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
