import { Logger } from '@nestjs/common';
import { loadSettings } from './config/load-settings';
import { StartupError } from './config/startup-error';
import { PinoLogger } from './observability/pino-logger';
import { stopTracing } from './observability/tracing';
import { startServer } from './server';
import { tuneV8 } from './tune-v8';

/** Beyond the grace period, for closing the pool and the embedded database. */
const CLOSING_MS = 1500;

/** Runs the broker as this process, until SIGINT or SIGTERM. */
export async function serve(): Promise<never> {
  tuneV8();
  Logger.overrideLogger(new PinoLogger('info'));
  const logger = new Logger('Server');
  try {
    const loaded = loadSettings();
    const server = await startServer(loaded);
    // Later signals are ignored: under npm, one Ctrl-C arrives twice.
    const signal = await new Promise<string>((resolve) =>
      process.on('SIGINT', resolve).on('SIGTERM', resolve),
    );
    logger.log(`Stopping on ${signal}`);
    const { shutdownDelayMs, shutdownGraceMs } = loaded.settings.server;
    setTimeout(
      () => {
        logger.warn('Stopping without waiting any longer for the database');
        process.exit(0);
      },
      shutdownDelayMs + shutdownGraceMs + CLOSING_MS,
    );
    await server.stop();
    await stopTracing();
    logger.log('Stopped');
    process.exit(0);
  } catch (error) {
    logger.error(error instanceof StartupError ? error.message : error);
    process.exit(1);
  }
}
