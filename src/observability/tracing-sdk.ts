import { Logger } from '@nestjs/common';
import { GrpcInstrumentation } from '@opentelemetry/instrumentation-grpc';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { core, NodeSDK, resources } from '@opentelemetry/sdk-node';
import type { Request } from 'express';
import { PACKAGE_VERSION } from '../package-root';
import { messageOf } from './message-of';

const PROBES = /^\/(healthz|readyz|metrics)(\?|$)/;

/** Traces only, configured by the OTEL_* variables. It patches the doors' libraries, so it precedes them. */
export function startSdk(): NodeSDK {
  const logger = new Logger('Tracing');
  core.setGlobalErrorHandler((error) => logger.warn(`Spans were not exported: ${messageOf(error)}`));
  const service = { 'service.name': 'queueti', 'service.version': PACKAGE_VERSION };
  const sdk = new NodeSDK({
    resource: resources.defaultResource().merge(resources.resourceFromAttributes(service)),
    metricReaders: [],
    logRecordProcessors: [],
    instrumentations: [
      // A stream lasts for days, and its trace would grow without end.
      new GrpcInstrumentation({ ignoreGrpcMethods: ['Check', 'Watch', 'Subscribe'] }),
      new HttpInstrumentation({
        disableOutgoingRequestInstrumentation: true,
        ignoreIncomingRequestHook: ({ url = '' }) => PROBES.test(url),
        applyCustomAttributesOnSpan(span, request) {
          const { method, route } = request as Omit<Request, 'route'> & { route?: { path: string } };
          if (route) span.updateName(`${method} ${route.path}`).setAttribute('http.route', route.path);
        },
      }),
    ],
  });
  sdk.start();
  return sdk;
}
