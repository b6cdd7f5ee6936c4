import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import supertest from 'supertest';
import { parseAllDocuments, stringify } from 'yaml';
import { loadSettings } from '../../../src/config/load-settings';
import {
  builtMain,
  createDatabase,
  eventually,
  launchBroker,
  ROOT,
  startRedis,
  tempDir,
} from '../../support';

const CHART = join(ROOT, 'deploy/helm/queueti');
const REQUIRED = { database: { existingSecret: 'db' }, auth: { existingSecret: 'auth' } };

function helm(command: string[], values: object) {
  const file = join(tempDir(), 'values.yaml');
  writeFileSync(file, stringify(values));
  return execFileSync('helm', [...command, CHART, '--values', file], { encoding: 'utf8', stdio: 'pipe' });
}

function render(values: object) {
  const objects = parseAllDocuments(helm(['template', 'jobs'], values)).map((document) => document.toJS());
  const byKind = Object.fromEntries(objects.map((object) => [object.kind, object]));
  const pod = byKind.Deployment.spec.template.spec;
  return { ...byKind, pod, container: pod.containers[0] } as any;
}

/** What the kubelet would make of a container's `env`. */
function environmentOf(container: any, secrets: Record<string, Record<string, string>>) {
  const env: Record<string, string> = {};
  for (const { name, value, valueFrom } of container.env) {
    const text = value ?? secrets[valueFrom.secretKeyRef.name][valueFrom.secretKeyRef.key];
    if (text !== undefined || !valueFrom.secretKeyRef.optional) expect(text).toEqual(expect.any(String));
    if (text !== undefined) env[name] = text;
  }
  return env;
}

it('passes helm lint', () => {
  expect(helm(['lint', '--strict'], REQUIRED)).toContain('0 chart(s) failed');
});

it.each([
  [{}, 'database.existingSecret must name'],
  [{ database: REQUIRED.database }, 'auth.existingSecret must name'],
  [{ ...REQUIRED, settings: { 'server.http_port': 80 } }, 'server.http_port is set by the chart'],
  [{ ...REQUIRED, settings: { queue: { max_retries: 5 } } }, 'by their full names'],
])('says what is wrong with the values %j', (values, message) => {
  expect(() => render(values)).toThrow(message);
});

it('selects its pods, keeps them from root, and gives them time to stop', () => {
  const { Deployment, Service, PodDisruptionBudget, pod, container } = render(REQUIRED);
  const { labels } = Deployment.spec.template.metadata;
  expect(labels).toMatchObject(Service.spec.selector);
  expect(labels).toMatchObject(PodDisruptionBudget.spec.selector.matchLabels);
  expect(Deployment.spec.strategy.rollingUpdate.maxUnavailable).toBe(0);
  expect(pod.securityContext.runAsNonRoot).toBe(true);

  const secrets = {
    db: { url: 'postgres://app@db/queueti' },
    auth: { username: 'admin', password: 'a password', 'jwt-secret': 'a secret' },
  };
  const { server } = loadSettings(environmentOf(container, secrets), null).settings;
  expect(pod.terminationGracePeriodSeconds * 1000).toBeGreaterThan(
    server.shutdownDelayMs + server.shutdownGraceMs,
  );
  expect(container.ports.map(({ containerPort }) => containerPort)).toEqual([
    server.port,
    server.httpPort,
    server.queenPort,
  ]);
});

it('probes over TLS when it has a certificate, and can do without auth', () => {
  const { pod, container } = render({
    ...REQUIRED,
    auth: { enabled: false },
    tls: { existingSecret: 'cert' },
  });
  const { settings } = loadSettings(environmentOf(container, { db: { url: 'postgres://db/queueti' } }), null);
  expect(settings.auth.enabled).toBe(false);
  expect(settings.server.tlsCertFile).toBe(`${container.volumeMounts[0].mountPath}/tls.crt`);
  expect(pod.volumes).toEqual([{ name: container.volumeMounts[0].name, secret: { secretName: 'cert' } }]);
  expect(container.readinessProbe.httpGet.scheme).toBe('HTTPS');
});

it('starts a broker with the rendered environment, which answers its probes and stops gracefully', async () => {
  const { container } = render({
    ...REQUIRED,
    redis: { existingSecret: 'redis' },
    encryption: { existingSecret: 'keys' },
    shutdown: { delaySeconds: 3 },
    settings: {
      'server.base_path': '/queue',
      'server.trusted_proxies': ['loopback', 'uniquelocal'],
      'limits.traces': 5_000_000,
      'auth.open_metrics': true,
    },
  });
  const redis = await startRedis();
  const env = environmentOf(container, {
    db: { url: (await createDatabase()).url },
    auth: { username: 'admin', password: 'a long password', 'jwt-secret': 'a secret' },
    redis: { url: `redis://:${redis.env.QUEUETI_REDIS_PASSWORD}@127.0.0.1:${redis.port}` },
    keys: { key: 'ab'.repeat(32) },
  });
  // A pod has a network of its own.
  const local = { QUEUETI_SERVER_PORT: '0', QUEUETI_SERVER_HTTP_PORT: '0', QUEUETI_SERVER_QUEEN_PORT: '0' };
  const broker = launchBroker(process.execPath, [builtMain()], {
    env: { ...env, ...local, QUEUETI_SERVER_HOST: '127.0.0.1' },
    cwd: tempDir(),
  });
  const http = supertest((await broker.ready).http);
  for (const probe of ['startupProbe', 'livenessProbe', 'readinessProbe']) {
    await http.get(container[probe].httpGet.path).expect(200);
  }
  const send = () => http.post('/queue/api/messages').send({ topic: 'orders', payload: 'hello' });
  await send().expect(401);
  await send().auth('admin', 'a long password').expect(201);

  const exited = broker.stop('SIGTERM');
  await eventually(() => http.get(container.readinessProbe.httpGet.path).expect(503));
  expect(await exited).toBe(0);
});
