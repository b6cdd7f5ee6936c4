import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Browser } from 'playwright-core';
import supertest from 'supertest';
import { runQueueti } from '../../cli/queueti';
import {
  eventually,
  onCleanup,
  reservePort,
  ROOT,
  startBroker,
  tempDir,
  type TestBroker,
} from '../../support';
import { launchBrowser, Tab } from '../ui/browser';

const PREFIX = '/tools/queue';
const PASSWORD = 'a long password';

let broker: TestBroker;
let browser: Browser;

beforeAll(async () => {
  execFileSync(process.execPath, [join(ROOT, 'scripts/build-ui.mjs')], { stdio: 'pipe' });
  const env = {
    QUEUETI_SERVER_BASE_PATH: PREFIX,
    QUEUETI_AUTH_USERNAME: 'admin',
    QUEUETI_AUTH_PASSWORD: PASSWORD,
  };
  [broker, browser] = await Promise.all([startBroker({ env }), launchBrowser()]);
}, 300_000);

/** nginx with the documentation's `location`, and nothing but 404 outside it. Gives its origin. */
async function startNginx(upstream: string) {
  const [directory, port] = [tempDir(), await reservePort()];
  const location = /```nginx\n(.*?)```/s
    .exec(readFileSync(join(ROOT, 'docs/deployment.md'), 'utf8'))![1]
    .replace('/queue/', `${PREFIX}/`)
    .replace('http://127.0.0.1:8080', upstream);
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${name};`,
  );
  writeFileSync(
    join(directory, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; events {}
     http { access_log off; ${paths.join(' ')}
            server { listen 127.0.0.1:${port}; location / { return 404; } ${location} } }`,
  );
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const nginx = spawn('nginx', ['-p', directory, '-c', 'nginx.conf', '-e', 'error.log'], {
    env,
    stdio: 'ignore',
  });
  await once(nginx, 'spawn');
  onCleanup(() => nginx.kill('SIGKILL'));
  const origin = `http://127.0.0.1:${port}`;
  await eventually(() => supertest(origin).get(`${PREFIX}/readyz`).expect(200));
  return origin;
}

describe.each([
  ['passes the prefix on', '', 'kept'],
  ['strips the prefix', '/', 'stripped'],
])('behind an nginx that %s', (_, slash, topic) => {
  let origin: string;

  beforeAll(async () => {
    origin = await startNginx(broker.httpUrl + slash);
  });

  it('serves both HTTP APIs, and the command line', async () => {
    const http = supertest.agent(origin + PREFIX).auth('admin', PASSWORD);
    await http
      .post('/api/v1/push')
      .send({ items: [{ queue: topic, payload: { n: 1 } }] })
      .expect(201);
    await http.get(`/api/messages?topic=${topic}`).expect(200, new RegExp(topic));
    const env = { QUEUETI_URL: origin + PREFIX, QUEUETI_USERNAME: 'admin', QUEUETI_PASSWORD: PASSWORD };
    expect(await runQueueti(['topics'], { env })).toMatchObject({ stdout: expect.stringContaining(topic) });
  });

  it('serves the UI and Swagger, which ask for nothing outside the prefix', async () => {
    const tab = await Tab.open(browser, origin);
    const { page } = tab;
    page.on('request', (request) => {
      const { pathname } = new URL(request.url());
      if (!pathname.startsWith(PREFIX)) tab.problems.push(`requested ${pathname}`);
    });
    await page.goto(`${PREFIX}/topics`);
    await tab.logIn('admin', PASSWORD);
    await page.getByRole('link', { name: topic, exact: true }).click();
    await page.waitForURL(`${PREFIX}/topics/${topic}**`);
    await page.reload();
    await page.getByRole('heading', { name: topic }).waitFor();

    await page.locator(`a[href="${PREFIX}/docs"]`).click();
    const operation = page.locator('.opblock', { has: page.locator('[data-path="/readyz"]') });
    await operation.locator('.opblock-summary-control').click();
    await operation.getByRole('button', { name: 'Try it out' }).click();
    const [answer] = await Promise.all([
      page.waitForResponse(`${origin}${PREFIX}/readyz`),
      operation.getByRole('button', { name: 'Execute' }).click(),
    ]);
    expect([answer.status(), tab.problems]).toEqual([200, []]);
  });
});

it('still serves the UI without the prefix', async () => {
  const tab = await Tab.open(browser, broker.httpUrl);
  await tab.page.goto('/topics');
  await tab.logIn('admin', PASSWORD);
  await tab.page.getByRole('heading', { name: 'Topics' }).waitFor();
  expect(tab.page.url()).toBe(`${broker.httpUrl}/topics`);
});
