import { Database } from '../../src/database/database';
import type { TestBroker } from '../support';

/** How many blocks of these tables and their indexes the work touches. The broker must have one connection. */
export async function blocksOf(broker: TestBroker, tables: string[], work: () => Promise<unknown>) {
  const before = await blocksSoFar(broker, tables);
  await work();
  return (await blocksSoFar(broker, tables)) - before;
}

async function blocksSoFar(broker: TestBroker, tables: string[]) {
  const database = broker.app.get(Database);
  await database.query('SELECT pg_stat_force_next_flush()');
  const [{ blocks }] = await database.query<{ blocks: number }>(
    `SELECT sum(heap_blks_hit + heap_blks_read + idx_blks_hit + idx_blks_read)::bigint AS blocks
     FROM pg_statio_user_tables WHERE relname = ANY ($1)`,
    [tables],
  );
  return blocks;
}
