import { Logger } from '@nestjs/common';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import type { Express, RequestHandler } from 'express';
import type { Settings } from '../../config/settings';
import { ReplyMemory } from '../../cluster/memory/reply-memory';
import { RequestMemory } from '../../cluster/memory/request-memory';
import { PACKAGE_VERSION } from '../../package-root';
import { refuseEphemeralQueues } from '../queen/ephemeral.middleware';
import { useRequestBodies } from './request-body';
import { ID_TO_REPLACE, withRequestExamples } from './request-examples';
import { countUnreadReplies } from './unread-replies';
import { refuseForeignHosts, refuseForeignPages } from './web-pages';

/** What both HTTP doors share, ahead of their controllers. */
export function configureHttp(app: NestExpressApplication, settings: Settings): void {
  const express: Express = app.getHttpAdapter().getInstance();
  const { corsOrigins, trustedProxies } = settings.server;
  express.disable('etag').disable('x-powered-by').set('trust proxy', trustedProxies);
  if (settings.logLevel === 'debug') express.use(logRequests());
  if (corsOrigins.length > 0) {
    app.enableCors({
      origin: corsOrigins.includes('*') ? '*' : [...corsOrigins],
      exposedHeaders: ['Retry-After'],
      maxAge: 600,
    });
  }
  if (!settings.auth.enabled)
    express.use(refuseForeignHosts(settings.server), refuseForeignPages(corsOrigins));
  useRequestBodies(express, settings.limits, app.get(RequestMemory));
  countUnreadReplies(express, app.get(ReplyMemory));
  express.use('/api/v1/ephemeral', refuseEphemeralQueues);
  serveApiDocs(app, settings.server.basePath);
}

function logRequests(): RequestHandler {
  const logger = new Logger('Http');
  return (request, response, next) => {
    const { method, path } = request;
    const start = performance.now();
    response.on('finish', () => {
      const ms = Math.round(performance.now() - start);
      logger.debug('HTTP request', { method, path, status: response.statusCode, ms });
    });
    next();
  };
}

function serveApiDocs(app: NestExpressApplication, basePath: string): void {
  const outline = new DocumentBuilder()
    .setTitle('queueti-nest')
    .setDescription(
      `queue-ti's REST API under /api, and Queen MQ's HTTP API under /api/v1. Where an example has ${ID_TO_REPLACE}, put in the id from an earlier reply.`,
    )
    .setVersion(PACKAGE_VERSION)
    .addBearerAuth()
    .addBasicAuth()
    .build();
  if (basePath) outline.servers = [{ url: basePath }];
  SwaggerModule.setup('docs', app, () => withRequestExamples(SwaggerModule.createDocument(app, outline)), {
    customSiteTitle: 'queueti-nest API',
    swaggerOptions: { validatorUrl: null },
  });
}
