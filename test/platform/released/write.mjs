// node test/platform/released/write.mjs CHECKOUT DATABASE_URL
//
// Has a built checkout of 0.1.0 (commit fc8bd67) fill an empty database through its doors. Writes that database's rows
// to rows.sql, and the ids and receipts that its callers were given to facts.json.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import pg from 'pg';

const [checkout, url] = process.argv.slice(2);
const ENCRYPTION_KEY = '01'.repeat(32);

const broker = spawn(process.execPath, [resolve(checkout, 'dist/main.js')], {
  cwd: tmpdir(),
  stdio: ['ignore', 'pipe', 'inherit'],
  env: {
    QUEUETI_DB_URL: url,
    QUEUETI_SERVER_HOST: '127.0.0.1',
    QUEUETI_SERVER_PORT: '0',
    QUEUETI_SERVER_HTTP_PORT: '0',
    QUEUETI_SERVER_QUEEN_PORT: '0',
    QUEUETI_QUEUE_MESSAGE_TTL: '0',
    QUEUETI_QUEUE_REAP_INTERVAL: '1h',
    QUEUETI_ENCRYPTION_KEY: ENCRYPTION_KEY,
  },
});
process.on('exit', () => broker.kill());
const addresses = await new Promise((ready) =>
  createInterface({ input: broker.stdout }).on('line', (line) => {
    if (line.includes(' is ready"')) ready(JSON.parse(line));
  }),
);

const { QueueService } = grpc.loadPackageDefinition(
  loadSync(resolve(checkout, 'proto/queue.proto'), { defaults: true }),
).queue;
const client = new QueueService(addresses.grpc, grpc.credentials.createInsecure());
const call = (method, request) => promisify(client[method]).call(client, request);

async function send(method, path, body) {
  const headers = { 'content-type': 'application/json' };
  const response = await fetch(addresses.http + path, { method, headers, body: JSON.stringify(body) });
  if (!response.ok) throw new Error(`${path}: ${await response.text()}`);
}

const configure = (topic, config) => send('PUT', `/api/topic-configs/${topic}`, config);
const take = async (topic, count, fields) =>
  (await call('BatchDequeue', { topic, count, visibilityTimeoutSeconds: 3600, ...fields })).messages;
const nack = (messages) => call('BatchNack', { messages: messages.map(({ id }) => ({ id, error: 'boom' })) });
const ack = (messages) => call('BatchAck', { ids: messages.map(({ id }) => id) });

/** The plain group comes first, so that its cursors are asleep. The payloads are "0", "1", ... */
async function fill(topic, count, fieldsOf = () => ({})) {
  await take(topic, 1, { partition: 'none' });
  const messages = Array.from({ length: count }, (_, n) => ({
    payload: Buffer.from(`${n}`),
    ...fieldsOf(n),
  }));
  return (await call('BatchEnqueue', { topic, messages })).ids;
}

const facts = { encryptionKey: ENCRYPTION_KEY, folded: {} };

await fill('folded', 9, (n) => ({ partition: `p${Math.floor(n / 3)}` }));
for (const partition of ['p0', 'p1', 'p2']) {
  const messages = await take('folded', 2, { partition, ackReceipt: '' });
  facts.folded[partition] = { receipt: messages[0].receipt, ids: messages.map(({ id }) => id) };
}

facts.listed = await fill('listed', 50, (n) => ({ partition: `p${n}` }));

await fill('reaped', 4, (n) => ({ partition: `p${n % 2}`, transactionId: `t${n}` }));
const [{ receipt }] = await take('reaped', 4, { ackReceipt: '' });
await take('reaped', 1, { ackReceipt: receipt });
facts.afterReaped = await fill('reaped', 1, () => ({ partition: 'p0' }));

await configure('retries', { retry_delay_ms: 3_600_000 });
facts.retries = await fill('retries', 6);
const tried = await take('retries', 6);
await ack(tried.filter((_, n) => n % 2 === 0));
await nack(tried.filter((_, n) => n % 2 === 1));

await configure('letters', { max_retries: 1 });
facts.letters = await fill('letters', 2);
await nack(await take('letters', 2));

await send('POST', '/api/v1/configure', { queue: 'secret', options: { encryptionEnabled: true } });
await fill('secret', 2);

await configure('limited', { max_depth: 3 });
await fill('limited', 3);
await ack(await take('limited', 1));

await configure('archived', { replayable: true });
facts.archived = await fill('archived', 2);
await ack(await take('archived', 2));

client.close();
broker.kill();
await once(broker, 'exit');

const database = new pg.Client(url);
await database.connect();
const query = async (sql, values) => (await database.query({ text: sql, values, rowMode: 'array' })).rows;

for (const rows of [
  'cursors WHERE folded_lease IS NOT NULL',
  'wake_lists',
  'cursors WHERE reaped_below > 1',
  `leases WHERE state = 'waiting'`,
  'packs WHERE origin IS NOT NULL',
  'packs WHERE cipher_key_id IS NOT NULL',
]) {
  if ((await query(`SELECT FROM queueti.${rows}`)).length === 0) throw new Error(`There are no ${rows}`);
}

// A message's creation time is part of its id. Every other time is relative, so that leases are live when loaded.
const TABLES = `
  SELECT table_name, string_agg(column_name, ', ' ORDER BY ordinal_position), string_agg(format(
    CASE WHEN udt_name = 'timestamptz' AND column_name <> 'created_at'
      THEN $$coalesce('now() + ' || quote_literal(date_trunc('second', %I - now())), 'NULL')$$
      ELSE 'quote_nullable(%I)' END, column_name), ', ' ORDER BY ordinal_position)
  FROM information_schema.columns WHERE table_schema = 'queueti' AND table_name = ANY ($1) GROUP BY 1
  ORDER BY array_position($1, table_name::text)`;
const LOG_TABLES =
  `topics partitions consumer_groups cursors ledgers packs leases folded_leases wake_lists acks expiries
  remembered_ids spent_ids`.split(/\s+/);

const statements = ['-- Written by write.mjs.'];
for (const [table, columns, values] of await query(TABLES, [LOG_TABLES])) {
  const rows = await query(`SELECT '(' || concat_ws(', ', ${values}) || ')' FROM queueti.${table}`);
  if (rows.length > 0)
    statements.push(
      `INSERT INTO queueti.${table} (${columns}) OVERRIDING SYSTEM VALUE VALUES\n${rows.join(',\n')};`,
    );
}
for (const [name, value] of await query(
  `SELECT sequencename, last_value FROM pg_sequences WHERE schemaname = 'queueti' AND last_value IS NOT NULL`,
)) {
  statements.push(`SELECT setval('queueti.${name}', ${value});`);
}
await database.end();

writeFileSync(new URL('rows.sql', import.meta.url), `${statements.join('\n')}\n`);
writeFileSync(new URL('facts.json', import.meta.url), `${JSON.stringify(facts, null, 2)}\n`);
