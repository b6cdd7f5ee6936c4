import { createMigratedDatabase } from '../support/database';
import { runQueueti } from './queueti';

it('names the missing extension on plain PostgreSQL', async () => {
  const { url } = await createMigratedDatabase();
  const { code, stderr } = await runQueueti(['distribute'], { env: { QUEUETI_DB_URL: url } });
  expect([code, stderr]).toEqual([1, expect.stringContaining('CREATE EXTENSION citus')]);
});
