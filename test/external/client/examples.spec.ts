import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import { ADMIN, AUTH_ENV } from '../../auth/accounts';
import { openClient } from '../../client/helpers';
import {
  cleanEnv,
  eventually,
  makeCertificate,
  onCleanup,
  pythonWith,
  ROOT,
  startBroker,
  tempDir,
} from '../../support';

const run = promisify(execFile);

let broker: Awaited<ReturnType<typeof startBroker>>;
let env: NodeJS.ProcessEnv;

beforeAll(async () => {
  broker = await startBroker({ env: AUTH_ENV });
  env = {
    ...Object.fromEntries(
      Object.entries(cleanEnv()).filter(([name]) => !/^npm_config_.*prefix$/i.test(name)),
    ),
    QUEUETI_URL: broker.httpUrl,
    QUEUETI_ADDRESS: broker.grpcAddress,
    QUEUETI_USERNAME: 'admin',
    QUEUETI_PASSWORD: 'secret',
  };
});

const linesOf = (output: string, start: string) =>
  output.split('\n').filter((line) => line.startsWith(start));

async function expectSettled(topic: string) {
  const { body } = await broker.http.get(`/api/topics/${topic}`).set(ADMIN).expect(200);
  expect(body).toMatchObject({ lag: 0, dead_letters: 0 });
}

describe("the client's tarball, in a fresh project", () => {
  let project: string;

  beforeAll(async () => {
    project = tempDir();
    const filter = (path: string) => basename(path) !== 'node_modules';
    cpSync(join(ROOT, 'examples/order-pipeline'), project, { recursive: true, filter });
    const packed = await run('npm', ['pack', '--json', join(ROOT, 'clients/node')], { cwd: project, env });
    const manifest = JSON.parse(readFileSync(join(project, 'package.json'), 'utf8'));
    manifest.dependencies['queueti-nest-client'] = `file:${JSON.parse(packed.stdout)[0].filename}`;
    writeFileSync(join(project, 'package.json'), JSON.stringify(manifest));
    await run('npm', ['install', '--no-audit', '--no-fund', '--prefer-offline'], { cwd: project, env });
  }, 300_000);

  it('runs the order pipeline, which stops cleanly on a signal', async () => {
    const child = spawn(process.execPath, ['--import', 'tsx', 'pipeline.ts'], { cwd: project, env });
    onCleanup(() => child.kill('SIGKILL'));
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
    await eventually(
      () => {
        expect(output).toContain('dead letter: order 3 set aside');
        expect(output.match(/charged|recorded/g)).toHaveLength(9);
      },
      { timeoutMs: 90_000 },
    );
    child.kill('SIGINT');

    expect(await once(child, 'close')).toEqual([0, null]);
    expect(linesOf(output, 'billing').filter((line) => /order [134]/.test(line))).toEqual([
      'billing: order 1 charged',
      ...[1, 2, 3].map((attempt) => `billing: order 3 failed, attempt ${attempt} of 3`),
      'billing: order 4 charged',
    ]);
    expect(output).toMatch(/stopped\n$/);
    await expectSettled('example.orders');
  });

  it('runs the example of delays, schedules and publishing in a transaction', async () => {
    const open = await startBroker();
    cpSync(join(ROOT, 'examples/later/shop.mjs'), join(project, 'shop.mjs'));
    symlinkSync(join(ROOT, 'node_modules/pg'), join(project, 'node_modules/pg'));
    const { stdout } = await run(process.execPath, ['shop.mjs'], {
      cwd: project,
      env: {
        ...cleanEnv(),
        DATABASE_URL: open.database.url,
        QUEUETI_URL: open.httpUrl,
        QUEUETI_ADDRESS: open.grpcAddress,
      },
      timeout: 90_000,
    });
    expect(new Set(stdout.trim().split('\n'))).toEqual(
      new Set(['receipt for order 1', 'reminder for cart 3', 'sales report']),
    );
  });

  it('has types for ES modules and CommonJS, which share its classes', async () => {
    const program = `
      import { connect, QueueTiError } from 'queueti-nest-client';
      import { testMessage } from 'queueti-nest-client/testing';
      async function main(): Promise<void> {
        const client = await connect(process.env.QUEUETI_ADDRESS!, { insecure: true });
        // @ts-expect-error A payload is bytes or text.
        await client.producer().publish('t', 1).catch(() => undefined);
        // @ts-expect-error A topic takes its own type only.
        await client.topic<{ id: number }>('t').publish(testMessage({ id: '1' }).data).catch(() => undefined);
        const error: unknown = await client.producer().publish('t', 'x').catch((thrown: unknown) => thrown);
        const esm = await import('queueti-nest-client');
        if (error instanceof QueueTiError && error instanceof esm.QueueTiError) console.log(error.code);
        await client.close();
      }
      void main();`;
    writeFileSync(join(project, 'common.cts'), program);
    const options = ['--strict', '--module', 'nodenext', '--target', 'es2022', '--types', 'node'];
    const tsc = require.resolve('typescript/lib/tsc.js');
    await run(process.execPath, [tsc, ...options, 'common.cts', 'pipeline.ts'], { cwd: project }).catch(
      (error) => {
        throw new Error(error.stdout);
      },
    );
    const { stdout } = await run(process.execPath, ['common.cjs'], { cwd: project, env });
    expect(stdout).toBe('UNAUTHENTICATED\n');
    expect(existsSync(join(project, 'node_modules/@nestjs'))).toBe(false);
  });
});

it('runs the Python pipeline', async () => {
  const folder = join(ROOT, 'examples/python');
  const python = await pythonWith(readFileSync(join(folder, 'requirements.txt'), 'utf8').trim().split('\n'));
  const { stdout } = await run(python, ['pipeline.py'], { cwd: folder, env, timeout: 90_000 });
  expect(linesOf(stdout, 'billing').sort()).toEqual([
    'billing: order 1 charged',
    ...[1, 2, 3].map((attempt) => `billing: order 2 failed, attempt ${attempt}`),
    'billing: order 3 charged',
  ]);
  expect(linesOf(stdout, 'analytics')).toHaveLength(3);
  expect(stdout).toMatch(/dead letter: order 2 set aside\nstopped\n$/);
  await expectSettled('example.python-orders');
}, 300_000);

it('connects over TLS, and only to a certificate that it trusts', async () => {
  const { certFile, keyFile } = makeCertificate('DNS:broker.test');
  const secured = await startBroker({
    env: { QUEUETI_SERVER_TLS_CERT_FILE: certFile, QUEUETI_SERVER_TLS_KEY_FILE: keyFile },
  });
  const publish = async (rootCerts?: Buffer) => {
    const tls = { rootCerts, serverNameOverride: 'broker.test' };
    const client = await openClient(secured.grpcAddress, { insecure: false, tls, retryTimeoutMs: 0 });
    return client.producer().publish('t', 'x');
  };
  await expect(publish(readFileSync(certFile))).resolves.toHaveLength(36);
  await expect(publish()).rejects.toMatchObject({ code: 'UNAVAILABLE', outcomeUnknown: false });
});
