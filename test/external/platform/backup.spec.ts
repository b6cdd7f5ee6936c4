import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import supertest from 'supertest';
import { claim, publish } from '../../platform/traffic';
import {
  builtMain,
  createDatabase,
  eventually,
  grpcClient,
  type GrpcClient,
  launchBroker,
  startBroker,
  tempDir,
} from '../../support';
import { SYSTEM_POSTGRES } from './postgres-programs';

const ANY_PORTS = { QUEUETI_SERVER_PORT: '0', QUEUETI_SERVER_HTTP_PORT: '0', QUEUETI_SERVER_QUEEN_PORT: '0' };
const KEY = { QUEUETI_ENCRYPTION_KEY: 'ab'.repeat(32) };
// pg_dump cannot read a server that is newer than itself.
const OLD = { QUEUETI_DATA_DIR: tempDir(), QUEUETI_POSTGRES_BIN_DIR: SYSTEM_POSTGRES };
const dump = join(tempDir(), 'queueti.dump');

const queueti = (env: object, ...args: string[]) =>
  launchBroker(process.execPath, [builtMain(), ...args], {
    env: { ...ANY_PORTS, ...KEY, ...env },
    cwd: tempDir(),
  });

async function runOnEmbedded(env: object, command: string) {
  const { exited, logs } = queueti(env, 'embedded', '--', ...command.split(' '));
  expect({ code: await exited, logs }).toMatchObject({ code: 0 });
}

const billing = (grpc: GrpcClient, options = {}) =>
  claim(grpc, 'orders', { consumerGroup: 'billing', ...options });
const texts = (messages: any[]) => messages.map(({ payload }) => String(payload));
const identified = { topic: 'ids', payload: Buffer.from('once'), transactionId: 'order-1' };

let held: any;
let scheduled: string;

beforeAll(async () => {
  const broker = queueti({ ...OLD, QUEUETI_QUEUE_VISIBILITY_TIMEOUT: '1h' });
  const addresses = await broker.ready;
  const [grpc, http] = [grpcClient(addresses.grpc), supertest(addresses.http)];
  for (const group of ['billing', 'audit']) {
    await http.post('/api/topics/orders/consumer-groups').send({ consumer_group: group }).expect(201);
  }
  for (const text of ['acked', 'held', 'retried', 'fresh']) await publish(grpc, 'orders', text);
  const taken = await billing(grpc, { count: 3 });
  held = taken[1];
  await grpc.call('Ack', { id: taken[0].id, consumerGroup: 'billing' });
  await grpc.call('Nack', { id: taken[2].id, consumerGroup: 'billing', error: 'try again' });

  await http.put('/api/topic-configs/slow').send({ retry_delay_ms: 3_600_000 }).expect(200);
  for (const text of ['waiting', 'next']) await publish(grpc, 'slow', text);
  await grpc.call('Nack', { id: (await claim(grpc, 'slow', { count: 1 }))[0].id });

  await http.put('/api/topic-configs/failing').send({ max_retries: 1 }).expect(200);
  await publish(grpc, 'failing', 'dead');
  await grpc.call('Nack', { id: (await claim(grpc, 'failing'))[0].id });
  await http
    .post('/api/v1/configure')
    .send({ queue: 'secret', options: { encryptionEnabled: true } })
    .expect(200);
  await publish(grpc, 'secret', 'encrypted');
  await grpc.call('Enqueue', identified);
  const later = { topic: 'later', payload: 'scheduled', delay_ms: 3_600_000 };
  scheduled = (await http.post('/api/messages').send(later).expect(201)).body.id;

  await runOnEmbedded(OLD, `pg_dump -n queueti -Fc -f ${dump}`);
  await publish(grpc, 'orders', 'after the dump');
  expect(await broker.stop()).toBe(0);
});

async function expectRestored(grpc: GrpcClient) {
  const retried = await billing(grpc);
  const available = [...retried, ...(await billing(grpc))];
  expect(texts(available)).toEqual(['retried', 'fresh']);
  expect(available.map(({ retryCount }) => retryCount)).toEqual([1, 0]);
  await grpc.call('Ack', { id: held.id, consumerGroup: 'billing' });

  await publish(grpc, 'orders', 'new');
  const audited = await claim(grpc, 'orders', { consumerGroup: 'audit' });
  expect(texts(audited)).toEqual(['acked', 'held', 'retried', 'fresh', 'new']);
  await eventually(async () => expect(texts(await claim(grpc, 'failing.dlq'))).toEqual(['dead']));
  expect(texts(await claim(grpc, 'slow'))).toEqual(['next']);
  expect(texts(await claim(grpc, 'secret'))).toEqual(['encrypted']);
  await grpc.call('Enqueue', identified);
  expect(texts(await claim(grpc, 'ids'))).toEqual(['once']);
  await publish(grpc, 'another', 'a topic with an id of its own');
  expect(await claim(grpc, 'another')).toHaveLength(1);
}

it('restores a dump taken amid leases, retries and scheduled messages to a server', async () => {
  const database = await createDatabase();
  execFileSync(join(SYSTEM_POSTGRES, 'pg_restore'), ['-1', '-O', '-d', database.url, dump]);
  const { grpc, http, sql } = await startBroker({ database, env: KEY });
  await expectRestored(grpc);

  expect((await http.get('/api/topics/later')).body).toMatchObject({ scheduled: 1, pending: 0 });
  await sql('UPDATE queueti.staged SET due_at = now()');
  await eventually(async () =>
    expect(await claim(grpc, 'later')).toMatchObject([
      { originalId: scheduled, payload: Buffer.from('scheduled') },
    ]),
  );
});

it("names both versions when the folder is another major version's, and its commands move the data", async () => {
  await expect(queueti({ QUEUETI_DATA_DIR: OLD.QUEUETI_DATA_DIR }).ready).rejects.toThrow(
    /holds a database of PostgreSQL 1\d, but the broker runs PostgreSQL 18.*pg_dump.*pg_restore/,
  );
  const fresh = { QUEUETI_DATA_DIR: tempDir() };
  await runOnEmbedded(fresh, `${SYSTEM_POSTGRES}/pg_restore -1 -O -d queueti ${dump}`);
  await expectRestored(grpcClient((await queueti(fresh).ready).grpc));
});

it('starts from a copy of a stopped data_dir', async () => {
  const copy = tempDir();
  execFileSync('cp', ['-a', `${OLD.QUEUETI_DATA_DIR}/.`, copy]);
  const grpc = grpcClient((await queueti({ ...OLD, QUEUETI_DATA_DIR: copy }).ready).grpc);
  expect(texts(await claim(grpc, 'orders', { consumerGroup: 'audit' }))).toContain('after the dump');
});
