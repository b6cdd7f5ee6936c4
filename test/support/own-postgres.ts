import { startPostgres } from '../../src/database/embedded/postgres-server';
import { onCleanup } from './cleanup';
import { databaseAt } from './database';
import { reservePort } from './reserve-port';
import { tempDir } from './temp-dir';

/** A server apart from the run's, for a test that stops or reconfigures it. */
export async function startOwnPostgres() {
  const directory = tempDir();
  const defaults = { shared_buffers: '32MB' };
  const port = await reservePort();
  let server = await startPostgres({ directory, port, parameters: defaults });
  onCleanup(() => server.stop('immediate'));
  return {
    directory,
    database: databaseAt(server.url),
    async restart(mode: 'fast' | 'immediate', parameters = {}) {
      await server.stop(mode);
      server = await startPostgres({ directory, port, parameters: { ...defaults, ...parameters } });
    },
  };
}
