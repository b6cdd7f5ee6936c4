import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import express from 'express';
import supertest from 'supertest';
import { serveUi } from '../../src/api/ui/serve-ui';
import { AUTH_ENV } from '../auth/accounts';
import { startBroker, tempDir, type TestBroker } from '../support';

const BROWSER = { accept: 'text/html,*/*;q=0.8' };

describe('the files of the UI', () => {
  let folder: string;
  let http: supertest.Agent;

  function build() {
    mkdirSync(join(folder, 'assets'), { recursive: true });
    writeFileSync(join(folder, 'index.html'), '<meta nonce="__CSP_NONCE__">');
    writeFileSync(join(folder, 'assets', 'app-1a2b.js'), 'export {};');
  }

  beforeEach(async () => {
    folder = join(await tempDir(), 'dist');
    http = supertest(express().use(serveUi(folder)));
  });

  it('says how to build them, and serves them once they appear', async () => {
    await http.get('/').expect(503, /npm run build:ui/);
    build();
    await http.get('/').expect(200, /<meta nonce=/);
  });

  it('gives each page a nonce of its own, under a policy that allows nothing from outside', async () => {
    build();
    const [first, second] = [await http.get('/'), await http.get('/')];
    const nonce = /nonce="(.+)"/.exec(first.text)![1];
    const policy = first.headers['content-security-policy'];
    expect(policy).toContain(`default-src 'none'; script-src 'self'; style-src 'self' 'nonce-${nonce}';`);
    expect(policy).not.toMatch(/unsafe|\*|http|data:/);
    expect(second.text).not.toContain(nonce);
    expect(first.headers['cache-control']).toBe('no-store');
  });

  it('lets browsers keep assets, and serves nothing else as one', async () => {
    build();
    await http
      .get('/assets/app-1a2b.js')
      .expect(200)
      .expect('cache-control', /max-age=31536000, immutable/);
    for (const path of ['gone.js', '', '..%2Findex.html', '%00', '%E0%A4%A']) {
      await http.get(`/assets/${path}`).set(BROWSER).expect(404);
    }
  });
});

describe('beside the API', () => {
  let broker: TestBroker;
  beforeAll(async () => {
    broker = await startBroker({ env: AUTH_ENV });
  });

  it.each(['/', '/login', '/topics/orders.eu'])(
    'gives a browser the page at %s without a login',
    async (path) => {
      await broker.http
        .get(path)
        .set(BROWSER)
        .expect('content-type', /html/)
        .expect('content-security-policy', /nonce/);
    },
  );

  it('shadows no route, and leaves unknown ones their 404', async () => {
    await broker.http.get('/healthz').set(BROWSER).expect(200, 'OK');
    await broker.http
      .get('/docs')
      .set(BROWSER)
      .expect(200, /swagger/);
    await broker.http.get('/api/topics').set(BROWSER).expect(401);
    await broker.http.get('/api/unknown').set(BROWSER).expect(404).expect('content-type', /json/);
    await broker.http.get('/topics').expect(404).expect('content-type', /json/);
    await broker.http.post('/topics').set(BROWSER).expect(404);
  });

  it("stays off Queen's port", async () => {
    await broker.queen.get('/').set(BROWSER).expect(404);
  });
});
