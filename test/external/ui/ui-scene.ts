import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import type { Browser, BrowserContextOptions } from 'playwright-core';
import { PACKAGE_ROOT } from '../../../src/package-root';
import { ADMIN, AUTH_ENV, PASSWORD } from '../../auth/accounts';
import { adminDatabase, startBroker, type TestBroker } from '../../support';
import { launchBrowser, Tab } from './browser';

export const MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>';

export let broker: TestBroker;
/** Logged in as the first admin. */
export let admin: Tab;
let browser: Browser;
const tabs: Tab[] = [];

export const node = (...args: string[]) => promisify(execFile)(process.execPath, args, { cwd: PACKAGE_ROOT });
export const get = async (path: string) =>
  (await broker.http.get(`/api/${path}`).set(ADMIN).expect(200)).body;
export const post = async (path: string, body: object) =>
  (await broker.http.post(`/api/${path}`).set(ADMIN).send(body)).body;
export const configure = (topic: string, config: object) =>
  broker.http.put(`/api/topic-configs/${topic}`).set(ADMIN).send(config).expect(200);
export const claim = async (topic: string, consumer_group = '') =>
  (await post('messages/dequeue', { topic, consumer_group, count: 100, visibility_timeout_seconds: 600 }))
    .messages;

export async function deadLetter(topic: string, errors: string[]) {
  await configure(topic, { max_retries: 1 });
  for (const error of errors) {
    const { id } = await post('messages', { topic, payload: `fails with ${error}` });
    await claim(topic);
    await post(`messages/${id}/nack`, { error });
  }
}

export async function openTab(url = broker.httpUrl, options?: BrowserContextOptions) {
  tabs.push(await Tab.open(browser, url, options));
  return tabs.at(-1)!;
}

export async function logIn(username: string, password = PASSWORD, tab?: Tab) {
  tab ??= await openTab();
  await tab.page.goto('/');
  await tab.logIn(username, password);
  await tab.page.getByRole('heading', { name: 'Overview' }).waitFor();
  return tab;
}

/** Spec files run side by side, and a build empties the folder that the others serve. */
async function buildUiOnce() {
  const turn = await adminDatabase().connect();
  try {
    await turn.query('SELECT pg_advisory_lock(hashtext($1))', [PACKAGE_ROOT]);
    await node('scripts/build-ui.mjs');
  } finally {
    await turn.query('SELECT pg_advisory_unlock_all()');
  }
}

/** Gives the file's tests one broker, one browser and an admin's tab. */
export function shareBrokerAndBrowser(env: Record<string, string> = {}) {
  beforeAll(async () => {
    // Otherwise the reaper could delete a settled message before the page has shown it.
    const starting = startBroker({ env: { ...AUTH_ENV, QUEUETI_QUEUE_REAP_INTERVAL: '1h', ...env } });
    [broker, browser] = await Promise.all([starting, launchBrowser(), buildUiOnce()]);
    admin = await logIn('admin', 'secret');
  }, 600_000);

  afterEach(async () => {
    const problems = tabs.flatMap((tab) => tab.problems.splice(0));
    for (const tab of tabs.splice(1)) await tab.page.context().close();
    expect(problems).toEqual([]);
  });
}
