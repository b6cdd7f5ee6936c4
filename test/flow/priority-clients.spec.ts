import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { DataSource } from 'typeorm';
import { type Client, connect, type Message } from '../../clients/node';
import { eventually, onCleanup, ROOT, startBroker, type TestBroker } from '../support';

let broker: TestBroker;
let client: Client;

beforeAll(async () => {
  broker = await startBroker({ env: { QUEUETI_QUEUE_PROMOTE_INTERVAL: '20ms' } });
  client = await connect(broker.grpcAddress, { insecure: true, adminUrl: broker.httpUrl });
  onCleanup(() => client.close());
});

const promoted = () =>
  eventually(async () => expect(await broker.sql('SELECT FROM queueti.staged')).toEqual([]));

it('publishes with a priority through the client, by SQL and on a schedule', async () => {
  const producer = client.producer();
  await producer.publishBatch('jobs', [{ payload: 'low', priority: -2 }, { payload: 'plain' }]);
  await producer.publish('jobs', 'sql', { priority: 1, db: broker.app.get(DataSource).manager });
  const schedule = { topic: 'jobs', cron: '@yearly', payload: 'cron', priority: -1 };
  await client.admin().upsertSchedule('report', schedule);
  expect(await client.admin().upsertSchedule('report', { ...schedule, priority: 2 })).toMatchObject({
    priority: 2,
  });
  await client.admin().runSchedule('report');
  await promoted();

  const seen: Message[] = [];
  await client.consumer('jobs', { limit: 4 }).consume((message) => seen.push(message));
  expect(seen.map(({ payload, priority }) => `${payload}@${priority}`)).toEqual([
    'cron@2',
    'sql@1',
    'plain@0',
    'low@-2',
  ]);
});

it('refuses a wrong priority without failing the publishes beside it', async () => {
  const publish = (options: object) =>
    client
      .producer()
      .publish('refused', 'x', options)
      .then(() => 'stored', String);
  expect(
    await Promise.all([{ priority: 0.5 }, { priority: 1, partition: 'p' }, { priority: 1 }].map(publish)),
  ).toEqual([
    expect.stringContaining('priority must be a whole number from -2 to 2'),
    expect.stringContaining('must be 0 with a named partition'),
    'stored',
  ]);
  const schedule = { topic: 'refused', cron: '@yearly', payload: 'x', priority: 3 };
  await expect(client.admin().upsertSchedule('wrong', schedule)).rejects.toThrow('from -2 to 2');
});

it('keeps the priority from the command line through an envelope and back', async () => {
  const env = { QUEUETI_URL: broker.httpUrl, QUEUETI_ADDRESS: broker.grpcAddress };
  const cli = async (args: string, input = '') => {
    const running = promisify(execFile)(process.execPath, ['dist/main.js', '--json', ...args.split(' ')], {
      cwd: ROOT,
      env,
    });
    running.child.stdin?.end(input);
    return (await running).stdout;
  };
  await Promise.all([
    cli('publish typed low --priority -1'),
    cli('publish typed --format text --priority 2', 'high\n'),
    expect(cli('publish typed x --priority 3')).rejects.toThrow('must be a whole number from -2 to 2'),
  ]);
  await cli('publish copied --format envelope', await cli('consume typed --drain'));
  const { messages } = await broker.grpc.call('BatchDequeue', { topic: 'copied', count: 5 });
  expect(messages).toMatchObject([{ priority: 2 }, { priority: -1 }]);
});
