import { execFileSync, spawn } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'yaml';
import { operationsApi } from '../../operations/operations-api';
import { claim, publish } from '../../platform/traffic';
import {
  eventually,
  onCleanup,
  reservePort,
  ROOT,
  startBroker,
  tempDir,
  type TestBroker,
} from '../../support';

const RULES = join(ROOT, 'deploy/prometheus/alerts.yml');
const rules: { alert: string; expr: string }[] = parse(readFileSync(RULES, 'utf8')).groups[0].rules;
const dashboard = JSON.parse(readFileSync(join(ROOT, 'deploy/grafana/dashboard.json'), 'utf8'));
const VARIABLES = { $job: 'queueti', $topic: '.+', $__rate_interval: '5m', $__range: '1h' };

let broker: TestBroker;
let address: string;
const api = operationsApi(() => broker);

async function ask(path: string, parameters: Record<string, string>) {
  const reply: any = await (
    await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`)
  ).json();
  expect(reply).toMatchObject({ status: 'success' });
  return reply.data;
}

const filled = (text: string) => text.replace(/\$\w+/g, (name) => VARIABLES[name as keyof typeof VARIABLES]);
const query = async (text: string): Promise<any[]> => (await ask('query', { query: filled(text) })).result;
const topicsOf = async (alert: string) =>
  (await query(rules.find((rule) => rule.alert === alert)!.expr)).map(({ metric }) => metric.topic).sort();

async function backlog(topic: string) {
  await broker.http.post(`/api/topics/${topic}/consumer-groups`).send({ consumer_group: 'g' }).expect(201);
  await publish(broker.grpc, topic, 'x');
  await api.ageMessages(topic, '1 hour');
}

beforeAll(async () => {
  broker = await startBroker();
  await broker.http.put('/api/topic-configs/failing').send({ max_retries: 1 }).expect(200);
  address = `127.0.0.1:${await reservePort()}`;
  const folder = tempDir();
  const targets = [new URL(broker.httpUrl).host];
  const job = { job_name: 'queueti', scrape_interval: '1s', static_configs: [{ targets }] };
  writeFileSync(join(folder, 'config.yml'), stringify({ rule_files: [RULES], scrape_configs: [job] }));
  const flags = ['--config.file=config.yml', '--storage.tsdb.path=data', `--web.listen-address=${address}`];
  const prometheus = spawn('prometheus', flags, { cwd: folder, stdio: 'ignore' });
  const exited = new Promise((resolve) => prometheus.once('close', resolve));
  onCleanup(() => (prometheus.kill('SIGKILL'), exited));
  await eventually(async () => expect(await query('queueti_database_up == 1')).toHaveLength(1), {
    timeoutMs: 60_000,
  });
}, 120_000);

it('passes the tests of its rules, which cover every alert', () => {
  const tests = join(ROOT, 'deploy/prometheus/alerts.test.yml');
  execFileSync('promtool', ['test', 'rules', tests]);
  for (const { alert } of rules) expect(readFileSync(tests, 'utf8')).toContain(`alertname: ${alert}\n`);
});

it("lets increase() see a topic's first dead letter", async () => {
  await publish(broker.grpc, 'failing', 'x');
  await api.nack(await claim(broker.grpc, 'failing'));
  await eventually(async () => {
    expect(await query('increase(queueti_dead_lettered_total{topic="failing"}[10m]) > 0')).toHaveLength(1);
    expect(await topicsOf('QueuetiDeadLetters')).toEqual(['failing']);
  });
});

it('finds lag where work is due, and none where it is paused or scheduled', async () => {
  for (const topic of ['paused', 'group-paused', 'retrying', 'delayed', 'stuck']) await backlog(topic);
  await broker.http.post('/api/topics/paused/pause').expect(200);
  await broker.http.post('/api/topics/group-paused/pause').send({ consumer_group: 'g' }).expect(200);
  const [{ id }] = await claim(broker.grpc, 'retrying', { consumerGroup: 'g' });
  await broker.grpc.call('Nack', { id, consumerGroup: 'g', retryAfterMs: 3_600_000 });
  await broker.queen
    .post('/api/v1/configure')
    .send({ queue: 'delayed', options: { delayedProcessing: 7200 } });
  await broker.http.post('/api/topics/later/consumer-groups').send({ consumer_group: 'g' }).expect(201);
  await broker.http
    .post('/api/messages')
    .send({ topic: 'later', payload: 'x', delay_ms: 3_600_000 })
    .expect(201);
  await broker.sql(`UPDATE queueti.staged SET created_at = created_at - interval '1 hour'`);
  await claim(broker.grpc, 'stuck', { consumerGroup: 'g', visibilityTimeoutSeconds: 600 });
  await backlog('unread');

  await eventually(async () => {
    expect(await topicsOf('QueuetiGroupBehind')).toEqual(['unread']);
    expect(await topicsOf('QueuetiNoConsumer')).toEqual(['unread']);
    expect(await topicsOf('QueuetiMessageStuck')).toEqual(['stuck']);
  });
  await broker.http.post('/api/topics/paused/resume').expect(200);
  await api.updateRows('leases', 'retrying', `due_at = now() - interval '10 minutes'`);
  await eventually(async () =>
    expect(await topicsOf('QueuetiGroupBehind')).toEqual(['paused', 'retrying', 'unread']),
  );
});

it('has every metric that a rule names', async () => {
  const named = new Set(rules.flatMap(({ expr }) => expr.match(/queueti_\w+/g) ?? []));
  expect(await ask('label/__name__/values', {})).toEqual(expect.arrayContaining([...named]));
});

it("gives numbers for each of the dashboard's queries", async () => {
  await publish(broker.grpc, 'failing', 'x');
  await api.ack(await claim(broker.grpc, 'failing'));
  const queries: string[] = dashboard.panels.flatMap((panel: any) =>
    panel.targets.map(({ expr }: any) => expr),
  );
  for (const text of queries) {
    await eventually(async () => {
      const values = (await query(text)).map(({ value }) => Number(value[1]));
      expect({ text, hasNumbers: values.length > 0 && values.every(Number.isFinite) }).toEqual({
        text,
        hasNumbers: true,
      });
    });
  }
  for (const variable of dashboard.templating.list.filter(({ type }: any) => type === 'query')) {
    const [, series, label] = /^label_values\((.+), (\w+)\)$/.exec(filled(variable.query))!;
    expect(await ask(`label/${label}/values`, { 'match[]': series })).not.toEqual([]);
  }
});
