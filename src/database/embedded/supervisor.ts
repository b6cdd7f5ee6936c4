import { setTimeout as sleep } from 'node:timers/promises';
import { Logger } from '@nestjs/common';
import { messageOf } from '../../observability/message-of';
import { noteFullDisk } from '../full-disk';
import { isDiskFull } from './cluster-folder';
import { type PostgresAddress, type PostgresOptions, startPostgres } from './postgres-server';

const RESTART_DELAY_MS = 1000;

/** Runs the embedded server, and starts it again on the same port if it dies. */
export async function superviseEmbeddedPostgres(
  options: PostgresOptions,
): Promise<{ address: PostgresAddress; stop(): Promise<void> }> {
  const logger = new Logger('Database');
  const stopping = new AbortController();
  let server = await startPostgres(options);
  let restart: Promise<void> | undefined;
  const { address } = server;

  const restartUntilUp = async (): Promise<void> => {
    while (await sleep(RESTART_DELAY_MS, true, { signal: stopping.signal }).catch(() => false)) {
      try {
        server = await startPostgres({ ...options, port: address.port });
        watch();
        return;
      } catch (error) {
        logger.error(messageOf(error));
      }
    }
  };
  const watch = (): void =>
    void server.exited.then(() => {
      if (stopping.signal.aborted) return;
      if (isDiskFull(options.directory)) noteFullDisk(address);
      logger.error('The embedded PostgreSQL has stopped; starting it again');
      restart = restartUntilUp();
    });
  watch();

  return {
    address,
    async stop() {
      stopping.abort();
      await restart;
      await server.stop();
    },
  };
}
