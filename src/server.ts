import 'reflect-metadata';
import { isIPv6 } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Logger } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { callGate } from './api/grpc/call-gate';
import { GrpcListener } from './api/grpc/grpc-listener';
import { underBasePath } from './api/http/base-path';
import { configureHttp } from './api/http/configure-http';
import { expressClasses } from './api/http/express-classes';
import { HttpListener } from './api/http/http-listener';
import { markQueenPort } from './api/http/request-origin';
import { AppModule } from './app.module';
import type { LoadedSettings } from './config/load-settings';
import type { SettingName } from './config/setting-keys';
import type { Settings } from './config/settings';
import { readTlsIdentity, type TlsIdentity } from './config/tls-identity';
import { openDatabase } from './database/open-database';
import { messageOf } from './observability/message-of';
import { StartupError } from './config/startup-error';
import { Shutdown } from './cluster/shutdown';
import { Refusals } from './observability/metrics/refusals';
import { PinoLogger } from './observability/pino-logger';
import { Readiness } from './observability/readiness';
import { ReplyMemory } from './cluster/memory/reply-memory';
import { RequestMemory } from './cluster/memory/request-memory';
import { PACKAGE_VERSION } from './package-root';

export interface Addresses {
  /** host:port */
  readonly grpc: string;
  readonly http: string;
  /** The same as `http` when the Queen port is off. */
  readonly queen: string;
}

export interface RunningServer {
  readonly app: NestExpressApplication;
  readonly addresses: Addresses;
  /** Safe to call twice. */
  stop(): Promise<void>;
}

/** Steps that undo the start, run last to first. */
type Teardown = (() => Promise<unknown>)[];

export async function startServer({ settings: given, warnings }: LoadedSettings): Promise<RunningServer> {
  const pino = new PinoLogger(given.logLevel);
  Logger.overrideLogger(pino.levels);
  Logger.overrideLogger(pino);
  const logger = new Logger('Server');
  for (const warning of warnings) logger.warn(warning);

  const teardown: Teardown = [];
  let stopped: Promise<void> | undefined;
  const stop = (): Promise<void> =>
    (stopped ??= (async () => {
      for (const step of teardown.toReversed()) await step().catch((error: unknown) => logger.error(error));
    })());

  try {
    const tls = readTlsIdentity(given.server);
    const database = await openDatabase(given);
    teardown.push(() => database.close());
    const { settings } = database;
    const app = await NestFactory.create<NestExpressApplication>(AppModule.of(settings), {
      bodyParser: false,
      abortOnError: false,
    });
    teardown.push(() => app.close());
    configureHttp(app, settings);
    const addresses = await openDoors(app, settings, tls, teardown);
    logger.log(`queueti-nest ${PACKAGE_VERSION} is ready`, { ...addresses, log_level: settings.logLevel });
    return { app, addresses, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function openDoors(
  app: NestExpressApplication,
  settings: Settings,
  tls: TlsIdentity | undefined,
  teardown: Teardown,
): Promise<Addresses> {
  const { host, httpPort, queenPort, basePath, keepAliveMs, shutdownDelayMs, shutdownGraceMs } =
    settings.server;
  const express = app.getHttpAdapter().getInstance();
  const gate = callGate(settings.limits, app.get(RequestMemory), app.get(ReplyMemory), app.get(Refusals));
  const grpc = new GrpcListener(settings, tls, app.get(Readiness), gate);
  const httpOptions = { ...expressClasses(express), keepAliveTimeout: keepAliveMs };
  const serveHttp = underBasePath(basePath, express);
  const http = new HttpListener(serveHttp, tls, httpOptions);
  const queen = new HttpListener(
    (request, response) => {
      markQueenPort(request);
      serveHttp(request, response);
    },
    tls,
    httpOptions,
  );
  teardown.push(() => {
    app.get(Shutdown).begin();
    return Promise.all([grpc, http, queen].map((listener) => listener.drain(shutdownGraceMs)));
  });

  // Without inheritAppConfig, global guards would not apply to gRPC.
  app.connectMicroservice({ strategy: grpc }, { inheritAppConfig: true });
  await app.init();
  const boundHttp = await http.listen(host, httpPort).catch(cannotListen('server.http_port'));
  const boundQueen =
    queenPort === 0 || queenPort === httpPort
      ? boundHttp
      : await queen.listen(host, queenPort).catch(cannotListen('server.queen_port'));
  await app.startAllMicroservices().catch(cannotListen('server.port'));
  // A load balancer goes on sending calls until it has noticed.
  teardown.push(() => {
    app.get(Readiness).withdraw();
    grpc.health.withdraw();
    return sleep(shutdownDelayMs);
  });

  const name = host === '::' || host === '0.0.0.0' ? '127.0.0.1' : isIPv6(host) ? `[${host}]` : host;
  const url = (port: number): string => `${tls ? 'https' : 'http'}://${name}:${port}`;
  return { grpc: `${name}:${grpc.port}`, http: url(boundHttp), queen: url(boundQueen) };
}

function cannotListen(setting: SettingName): (error: unknown) => never {
  return (error) => {
    throw new StartupError(`Cannot listen on ${setting}: ${messageOf(error)}`, { cause: error });
  };
}
