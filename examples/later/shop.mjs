// A shop's mail: a receipt that commits with its order, a reminder that can be called off, and a scheduled report.
import pg from 'pg';
import { connect } from 'queueti-nest-client';

const {
  DATABASE_URL,
  QUEUETI_ADDRESS = 'localhost:50051',
  QUEUETI_URL = 'http://localhost:8080',
} = process.env;
if (!DATABASE_URL) throw new Error("Set DATABASE_URL to the broker's database: see `queueti db-url`");

const client = await connect(QUEUETI_ADDRESS, { insecure: true, adminUrl: QUEUETI_URL });
const mail = client.topic('example.mail');
const db = new pg.Client(DATABASE_URL);
await db.connect();
await db.query('CREATE TEMPORARY TABLE orders (id integer PRIMARY KEY)');

for (const [order, end] of [
  [1, 'COMMIT'],
  [2, 'ROLLBACK'],
]) {
  await db.query('BEGIN');
  await db.query('INSERT INTO orders VALUES ($1)', [order]);
  await mail.publish(`receipt for order ${order}`, { db });
  await db.query(end);
}

await mail.publish('reminder for cart 3', { delayMs: 500 });
const reminder = await mail.publish('reminder for cart 4', { delayMs: 60_000 });
await client.producer().cancel(reminder);

await client
  .admin()
  .upsertSchedule('example.report', { topic: mail.name, cron: '@every 2s', payload: '"sales report"' });

const seen = new Set();
const done = new AbortController();
await mail.consume(
  ({ data }) => {
    console.log(data);
    if (seen.add(data).size === 3) done.abort();
  },
  { signal: done.signal },
);

await client.admin().deleteSchedule('example.report');
await Promise.all([client.close(), db.end()]);
