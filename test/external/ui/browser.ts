import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import axe from 'axe-core';
import { type Browser, type BrowserContextOptions, chromium, type Locator, type Page } from 'playwright-core';
import { onCleanup } from '../../support';

const QUIET_FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

function findChromium(): string {
  const onPath = (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)));
  const found = process.env.CHROMIUM ?? onPath.find((path) => existsSync(path));
  if (!found) throw new Error('These tests need Chromium: put it on PATH, or set CHROMIUM to its path');
  return found;
}

export async function launchBrowser(): Promise<Browser> {
  const browser = await chromium.launch({ executablePath: findChromium(), args: QUIET_FLAGS });
  onCleanup(() => browser.close());
  return browser;
}

/** A browser tab, driven by what a user sees. */
export class Tab {
  /** Uncaught errors, breaches of the content security policy, and requests to other hosts. */
  readonly problems: string[] = [];

  private constructor(
    readonly page: Page,
    origin: string,
  ) {
    page.setDefaultTimeout(45_000);
    page.on('pageerror', (error) => this.problems.push(error.message));
    page.on('console', (line) => {
      if (/Content Security Policy/i.test(line.text())) this.problems.push(line.text());
    });
    page.on('request', (request) => {
      if (new URL(request.url()).origin !== origin) this.problems.push(`requested ${request.url()}`);
    });
  }

  static async open(browser: Browser, baseURL: string, options: BrowserContextOptions = {}): Promise<Tab> {
    const context = await browser.newContext({ baseURL, reducedMotion: 'reduce', ...options });
    return new Tab(await context.newPage(), baseURL);
  }

  dialogNamed(name: string): Locator {
    return this.page.getByRole('dialog', { name });
  }

  row(table: string, text: string): Locator {
    return this.page
      .getByRole('table', { name: table, exact: true })
      .getByRole('row')
      .filter({ hasText: text });
  }

  button(name: string, within: Locator | Page = this.page): Locator {
    return within.getByRole('button', { name, exact: true });
  }

  press(name: string, within?: Locator): Promise<void> {
    return this.button(name, within).click();
  }

  /** Holds back the page's next request to a path, until the returned function is called. */
  async holdRequest(path: string): Promise<() => void> {
    let release!: () => void;
    const released = new Promise<void>((resolve) => (release = resolve));
    await this.page.route(path, (route) => released.then(() => route.continue()), { times: 1 });
    return release;
  }

  /** A double-click so slow that `between` happens in the middle of it. */
  async clickTwice(button: Locator, between: () => Promise<unknown>): Promise<void> {
    await button.click();
    await between();
    if (await button.isVisible()) await button.hover();
    await this.page.mouse.down({ clickCount: 2 });
    await this.page.mouse.up({ clickCount: 2 });
  }

  /** Fills in the fields of a dialog by their labels, and submits it. */
  async submit(title: string, button: string, fields: Record<string, string> = {}): Promise<void> {
    const dialog = this.dialogNamed(title);
    for (const [label, value] of Object.entries(fields)) {
      await dialog
        .getByLabel(new RegExp(`^${label}`))
        .first()
        .fill(value);
    }
    await this.press(button, dialog);
  }

  sees(text: string | RegExp, within: Locator | Page = this.page): Promise<void> {
    return within.getByText(text).first().waitFor();
  }

  async goTo(section: string): Promise<void> {
    await this.page.getByRole('navigation').getByRole('link', { name: section }).click();
    await this.page.getByRole('heading', { level: 1, name: section }).waitFor();
  }

  openTab(name: string): Promise<void> {
    return this.page.getByRole('tab', { name }).click();
  }

  async logIn(username: string, password: string): Promise<void> {
    await this.page.getByLabel('Username').fill(username);
    await this.page.getByLabel('Password', { exact: true }).fill(password);
    await this.page.keyboard.press('Enter');
  }

  async seriousViolations(): Promise<string[]> {
    await this.page.getByLabel('Loading').first().waitFor({ state: 'detached' });
    // Text that is fading in has too little contrast.
    await this.page.evaluate(
      'Promise.allSettled(document.getAnimations().map((a) => a.finished)).then(() => {})',
    );
    await this.page.evaluate(axe.source);
    const { violations } = await this.page.evaluate<axe.AxeResults>(
      'axe.run({ resultTypes: ["violations"] })',
    );
    return violations
      .filter(({ impact }) => impact === 'serious' || impact === 'critical')
      .flatMap(({ id, nodes }) =>
        nodes.map(({ html, failureSummary }) => `${id}: ${html} ${failureSummary}`),
      );
  }
}
