// Each library commits one message and rolls another back, with the lines of docs/sql-publish.md.
import { env } from 'node:process';
import { PrismaPg } from '@prisma/adapter-pg';
import { PrismaClient } from '@prisma/client';
import { sql as drizzleSql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import createKnex from 'knex';
import { Kysely, PostgresDialect, sql as kyselySql } from 'kysely';
import pg from 'pg';

const [topic, connectionString] = ['orders', env.DATABASE_URL];
const pool = new pg.Pool({ connectionString });
const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString }) });
const knex = createKnex({ client: 'pg', connection: connectionString });

const libraries = {
  prisma: [
    (work) => prisma.$transaction(work, { maxWait: 60_000, timeout: 60_000 }),
    (tx, payload) => tx.$executeRaw`SELECT queueti.publish(${topic}, ${payload}::text)`,
  ],
  drizzle: [
    (work) => drizzle(pool).transaction(work),
    (tx, payload) => tx.execute(drizzleSql`SELECT queueti.publish(${topic}, ${payload}::text)`),
  ],
  kysely: [
    (work) => new Kysely({ dialect: new PostgresDialect({ pool }) }).transaction().execute(work),
    (tx, payload) => kyselySql`SELECT queueti.publish(${topic}, ${payload}::text)`.execute(tx),
  ],
  knex: [
    (work) => knex.transaction(work),
    (tx, payload) => tx.raw('SELECT queueti.publish(?, ?::text)', [topic, payload]),
  ],
};

const undo = new Error('undo');
for (const [name, [inTransaction, publish]] of Object.entries(libraries)) {
  await inTransaction((tx) => publish(tx, name));
  await inTransaction(async (tx) => {
    await publish(tx, 'rolled back');
    throw undo;
  }).catch((error) => {
    if (error !== undo) throw error;
  });
}
await Promise.all([pool.end(), prisma.$disconnect(), knex.destroy()]);
