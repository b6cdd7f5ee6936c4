import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AUTH_ENV, ADMIN, createUser, logIn, PASSWORD } from '../auth/accounts';
import { drain, numbers, openClient, texts } from '../client/helpers';
import {
  builtMain,
  createDatabase,
  eventually,
  launchBroker,
  reservePort,
  startBroker,
  tempDir,
} from '../support';
import { type RunOptions, runQueueti, startQueueti } from './queueti';

const SCHEMA = JSON.stringify({ type: 'record', name: 'Order', fields: [{ name: 'n', type: 'int' }] });

let broker: Awaited<ReturnType<typeof startBroker>>;
let client: Awaited<ReturnType<typeof openClient>>;
let env: Record<string, string>;

beforeAll(async () => {
  broker = await startBroker({ env: AUTH_ENV });
  const token = await logIn(broker, 'admin', 'secret');
  client = await openClient(broker.grpcAddress, { token });
  env = { QUEUETI_URL: broker.httpUrl, QUEUETI_ADDRESS: broker.grpcAddress, QUEUETI_TOKEN: token };
});

const queueti = (args: string[], options: RunOptions = {}) =>
  runQueueti(args, { ...options, env: { ...env, ...options.env } });

async function json(args: string[], options?: RunOptions) {
  const { code, stdout, stderr } = await queueti([...args, '--json'], options);
  expect({ code, stderr }).toMatchObject({ code: 0 });
  return JSON.parse(stdout);
}

function file(name: string, content: string | Buffer): string {
  const path = join(tempDir(), name);
  writeFileSync(path, content);
  return path;
}

const get = async (path: string) => (await broker.http.get(path).set(ADMIN).expect(200)).body;

describe('publish', () => {
  it('sends an argument with its options, and a file byte for byte', async () => {
    const { stdout } = await queueti(['publish', 'one', 'héllo', '-k', 'k1', '-m', 'a=b=c', '-m', 'd=']);
    const bytes = Buffer.of(0xff, 0xfe, 0, 10, 13);
    await json(['publish', 'one', '--file', file('blob.bin', bytes)]);
    expect(await drain(client, 'one')).toMatchObject([
      { id: stdout.trim(), payload: Buffer.from('héllo'), key: 'k1', metadata: { a: 'b=c', d: '' } },
      { payload: bytes },
    ]);
  });

  it('sends JSON Lines in order and as written, whatever the line ends', async () => {
    const lines = ['{"id":12345678901234567890,"s":"é😀"}', ...numbers(3000)];
    const input = `\uFEFF${lines.join('\r\n')}\r\n\r\n`;
    expect(await json(['publish', 'lines'], { input })).toEqual({ topic: 'lines', published: 3001 });
    await json(['publish', 'lines', '-f', file('more.jsonl', '\uFEFF1\r2')]);
    expect(texts(await drain(client, 'lines'))).toEqual([...lines, '1', '2']);
  });

  it('sends a .json file as JSON, without its byte order mark', async () => {
    const text = '{\r\n  "id": 12345678901234567890\r\n}\r\n';
    await json(['publish', 'whole', '-k', 'k', '-f', file('order.JSON', `\uFEFF${text}`)]);
    expect(texts(await drain(client, 'whole'))).toEqual([text]);
  });

  it.each([
    ['array.jsonl', '[\n  {"n": 1}\n]\n', /line 1: .*spans lines.*--format json/],
    ['lines.json', '{"n":1}\n{"n":2}\n', /not one JSON value.*--format jsonl/],
    ['wide.json', Buffer.from('\uFEFF{}', 'utf16le'), /wide.json .*save the file as UTF-8/],
    ['wide.jsonl', Buffer.from('1\n2', 'utf16le'), /line 1: .*save the file as UTF-8/],
  ])('says what to do about %s, and stores nothing', async (name, content, advice) => {
    const { code, stderr } = await queueti(['publish', 'refused', '-f', file(name, content)]);
    expect([code, stderr]).toEqual([2, expect.stringMatching(advice)]);
    expect((await get('/api/messages?topic=refused')).total).toBe(0);
  });

  it('stops at the first bad line, names it, and goes on from there', async () => {
    await broker.http.put('/api/topic-schemas/strict').set(ADMIN).send({ schema_json: SCHEMA }).expect(200);
    const input = Buffer.from(
      '{"n":1}\n\n{"n":2}\n{"n":"x"}\n{"n":3}\n{"n":\n{"n":4}\n{"n":5,"s":"\xe9"}\n',
      'latin1',
    );
    const from = (line: number) => queueti(['publish', 'strict', '--from-line', `${line}`], { input });

    expect(await from(1)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/line 4: .*schema.*2 messages/),
    });
    expect(await from(5)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('line 6: it is not JSON'),
    });
    expect(await from(7)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('line 8: it is not valid UTF-8'),
    });
    expect(texts(await drain(client, 'strict'))).toEqual([1, 2, 3, 4].map((n) => `{"n":${n}}`));
  });
});

describe('consume', () => {
  it('takes no more than --count, and prints what publish reads back', async () => {
    const message = { payload: Buffer.of(0xff, 10), key: 'k', partition: 'p', metadata: { a: 'b' } };
    await client.producer().publishBatch('source', [message, { payload: 'left', partition: 'p' }]);
    const { stdout } = await queueti(['consume', 'source', '--count', '1', '--json']);
    await json(['publish', 'copy', '--format', 'envelope'], { input: stdout });

    expect(await drain(client, 'copy')).toMatchObject([message]);
    expect(await queueti(['consume', 'source', '--drain'])).toEqual({
      code: 0,
      stdout: 'left\n',
      stderr: '',
    });
    expect(await get('/api/topics/source')).toMatchObject({ lag: 0 });
  });

  it('registers a group, waits for messages, and stops cleanly on a signal', async () => {
    await client.producer().publish('follow', 'early');
    const running = startQueueti(['consume', 'follow', '-g', 'tail', '--register'], { env });
    await eventually(() => expect(running.output.stdout).toBe('early\n'));
    await client.producer().publish('follow', 'late');
    await eventually(() => expect(running.output.stdout).toBe('early\nlate\n'));
    running.child.kill('SIGINT');
    expect(await running.ended).toMatchObject({ code: 0, stderr: '' });
    expect((await get('/api/topics/follow')).groups).toMatchObject([{ name: 'tail', lag: 0 }]);
  });

  it('hands back what it could not write', async () => {
    await client.producer().publish('unread', 'kept');
    const running = startQueueti(['consume', 'unread'], { env });
    running.child.stdout.destroy();
    expect(await running.ended).toMatchObject({ code: 0 });
    expect(await drain(client, 'unread')).toMatchObject([{ retryCount: 0 }]);
  });
});

describe('apply', () => {
  const seed = {
    topic_configs: [{ topic: 'seeded', max_retries: 1, replayable: true, replay_window_seconds: 60 }],
    topic_schemas: [{ topic: 'seeded', schema: SCHEMA }],
    consumer_groups: [{ topic: 'seeded', groups: ['billing', 'audit'] }],
  };
  const actions = async (...args: string[]) =>
    (await json(['apply', ...args])).changes.map(({ action }: any) => action).join(' ');

  it("applies queue-ti's seeder file, and changes only what differs", async () => {
    const path = file('seed.json', JSON.stringify(seed, null, '\t'));
    expect(await actions('-f', path, '--dry-run')).toBe('create create create create');
    await broker.http.get('/api/topic-configs/seeded').set(ADMIN).expect(404);

    const login = ['--admin-url', broker.httpUrl, '--username', 'admin', '--timeout', '1m'];
    const applied = await runQueueti(['apply', '--file', path, ...login], {
      env: { SEEDER_PASSWORD: 'secret' },
    });
    expect(applied).toMatchObject({ code: 0 });
    expect(await actions(path)).toBe('keep keep keep keep');

    const yaml = `
topic_configs:
  - { topic: seeded, max_retries: 1 }
topic_schemas:
  - topic: seeded
    schema: { type: record, name: Order, fields: [{ name: n, type: int }] }
consumer_groups:
  - topic: seeded
    groups: [audit, search]`;
    expect(await actions(file('seed.yaml', `\uFEFF${yaml}`))).toBe('update keep keep create');
    expect(await get('/api/topic-configs/seeded')).toEqual({
      topic: 'seeded',
      max_retries: 1,
      replayable: false,
    });
    expect(await get('/api/topic-schemas/seeded')).toMatchObject({ version: 1 });
    expect((await get('/api/topics/seeded/consumer-groups')).items).toEqual(['billing', 'audit', 'search']);
  });

  it('refuses an unknown key, and names the nearest', async () => {
    const input = 'x-shared: &shared { maxRetries: 1 }\ntopic_configs: [{ topic: never, <<: *shared }]';
    expect(await queueti(['apply', '-f', '-'], { input })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(
        '"maxRetries" in topic_configs[0]; the nearest known one is "max_retries"',
      ),
    });
  });

  it("sees no difference in what Queen's API set", async () => {
    await broker.queen.post('/api/v1/configure').set(ADMIN).send({ queue: 'both' }).expect(200);
    const path = file('both.yaml', 'topic_configs: [{ topic: both, throughput_limit: 5 }]');
    expect([await actions(path), await actions(path)]).toEqual(['update', 'keep']);
  });

  it("names a value that Queen's API had only defaulted to", async () => {
    await broker.queen.post('/api/v1/configure').set(ADMIN).send({ queue: 'at-once' }).expect(200);
    const path = file('at-once.yaml', 'topic_configs: [{ topic: at-once, retry_delay_ms: 0 }]');
    expect([await actions(path), await actions(path)]).toEqual(['update', 'keep']);
  });

  it('changes nothing when the file has a mistake', async () => {
    const input = JSON.stringify({ topic_configs: [{ topic: 'never' }], consumer_groups: [{ topic: '' }] });
    const { code, stderr } = await queueti(['apply', '-f', '-'], { input });
    expect([code, stderr]).toEqual([
      2,
      expect.stringContaining('consumer_groups[0].topic is missing or empty'),
    ]);
    await broker.http.get('/api/topic-configs/never').set(ADMIN).expect(404);
  });
});

it('shows lag and dead letters, and requeues them', async () => {
  await broker.http.put('/api/topic-configs/jobs').set(ADMIN).send({ max_retries: 1 }).expect(200);
  for (const consumer_group of ['worker', 'behind']) {
    await broker.http
      .post('/api/topics/jobs/consumer-groups')
      .set(ADMIN)
      .send({ consumer_group })
      .expect(201);
  }
  const ids = await client.producer().publishBatch(
    'jobs',
    numbers(250).map((payload) => ({ payload })),
  );
  await client
    .consumer('jobs', { consumerGroup: 'worker', limit: 250 })
    .consume(() => Promise.reject(new Error('red \x1b[31m')));

  const { stdout } = await queueti(['topics']);
  expect(stdout).toMatch(/^jobs +250 +250 +0 +0 +0 +250 +\d+s$/m);
  expect(stdout).toMatch(/^ +behind +250 +250 /m);
  const listed = await queueti(['dlq', 'list', 'jobs', '-n', '1']);
  expect(listed.stdout).toMatch(/jobs +worker +1 .* red \\u001b\[31m/);
  expect((await json(['dlq', 'list', '--limit', '1000'])).items).toHaveLength(250);

  expect(await queueti(['dlq', 'requeue', 'jobs'])).toMatchObject({ code: 2 });
  expect(await json(['dlq', 'requeue', 'jobs', ids[7]])).toEqual({ requeued: 1 });
  expect(await json(['dlq', 'requeue', 'jobs', '--all'])).toEqual({ requeued: 249 });
  const requeued = texts(await drain(client, 'jobs', 'worker'));
  expect([requeued[0], requeued.length]).toEqual(['7', 250]);
});

it('tells failures apart by exit code', async () => {
  const { username } = await createUser(broker, 'read other');
  const asUser = { env: { QUEUETI_TOKEN: '', QUEUETI_USERNAME: username, QUEUETI_PASSWORD: PASSWORD } };
  const nowhere = `127.0.0.1:${await reservePort()}`;
  const results = await Promise.all([
    queueti(['topics', 'unknown', '--json']),
    queueti(['pubilsh']),
    queueti(['topics', '--url', `http://${nowhere}`]),
    queueti(['consume', 't', '--address', nowhere]),
    queueti(['publish', 't', 'x'], asUser),
  ]);
  expect(results.map(({ code }) => code)).toEqual([1, 2, 3, 3, 4]);
  expect(JSON.parse(results[0].stderr)).toEqual({ error: expect.any(String), status: 404 });
  expect(results[1].stderr).toContain('Did you mean publish?');
});

it('loads neither Nest nor the database code for a client command', async () => {
  const spy = file(
    'spy.cjs',
    `process.on('exit', () => console.error(Object.keys(require.cache).join('\\n')));`,
  );
  const { code, stderr } = await queueti(['publish', 'light', 'x'], { nodeArgs: ['--require', spy] });
  expect([code, stderr]).toEqual([0, expect.stringContaining('/commander/')]);
  expect(stderr).not.toMatch(/\/(@nestjs|typeorm|pg)\//);
});

it('migrates a database once, and serves from it', async () => {
  const database = { QUEUETI_DB_URL: (await createDatabase()).url };
  expect((await json(['migrate'], { env: database })).applied).toContain('0001-log.sql');
  expect(await json(['migrate'], { env: database })).toEqual({ applied: [] });

  const ports = { QUEUETI_SERVER_PORT: '0', QUEUETI_SERVER_HTTP_PORT: '0', QUEUETI_SERVER_QUEEN_PORT: '0' };
  const server = launchBroker(process.execPath, [builtMain(), 'serve'], {
    cwd: tempDir(),
    env: { ...database, ...ports, QUEUETI_SERVER_HOST: '127.0.0.1' },
  });
  expect((await fetch(`${(await server.ready).http}/healthz`)).status).toBe(200);
  expect(await server.stop()).toBe(0);
});
