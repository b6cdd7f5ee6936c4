import type { INestApplication } from '@nestjs/common';
import { loadSettings } from '../../src/config/load-settings';
import { PinoLogger } from '../../src/observability/pino-logger';
import { startServer } from '../../src/server';
import { brokerHandle, type BrokerHandle, type BrokerOptions, prepareBroker } from './broker-handle';
import { onCleanup } from './cleanup';

/** What brokers in this process have logged as errors during the current test. See environment.js. */
declare const brokerErrors: unknown[][];
if (!process.env.QUEUETI_TEST_LOG) PinoLogger.prototype.error = (...parts) => void brokerErrors.push(parts);

export interface TestBroker extends BrokerHandle {
  app: INestApplication;
  stop(): Promise<void>;
}

/** A broker in this process, stopped when the test file ends. QUEUETI_TEST_LOG=debug shows its log. */
export async function startBroker(options: BrokerOptions = {}): Promise<TestBroker> {
  const { database, env } = await prepareBroker(options);
  const defaults = {
    QUEUETI_LOG_LEVEL: process.env.QUEUETI_TEST_LOG ?? 'error',
    QUEUETI_SERVER_SHUTDOWN_GRACE: '2s',
  };
  const server = await startServer(loadSettings({ ...defaults, ...env }, null));
  onCleanup(() => server.stop());
  return { ...brokerHandle(server.addresses, database), app: server.app, stop: () => server.stop() };
}
