import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException, Logger } from '@nestjs/common';
import type { Request, Response } from 'express';
import { asBrokerError } from '../../database/database-errors';
import { BROKER_ERROR_KINDS, type BrokerErrorKind } from '../../broker-error';
import { Refusals } from '../../observability/metrics/refusals';

const STATUS_BY_KIND: Record<BrokerErrorKind, number> = {
  invalid: 400,
  too_large: 413,
  unauthenticated: 401,
  forbidden: 403,
  not_found: 404,
  conflict: 409,
  precondition: 422,
  schema_violation: 422,
  topic_full: 429,
  lease_lost: 404,
  rate_limited: 429,
  overloaded: 503,
  unavailable: 503,
};

interface RouterLayer {
  route?: { methods: Record<string, boolean> };
  matchers: ((path: string) => unknown)[];
}

/** Answers every failure as `{"error": text}`. It also gets the requests that reach no handler. */
@Catch()
export class RestErrorFilter implements ExceptionFilter {
  private readonly logger = new Logger(RestErrorFilter.name);

  constructor(private readonly refusals: Refusals) {}

  catch(error: unknown, host: ArgumentsHost): void {
    if (host.getType() !== 'http') throw error;
    const request = host.switchToHttp().getRequest<Request>();
    const response = host.switchToHttp().getResponse<Response>();
    if (response.headersSent) {
      this.logger.error(error);
      response.destroy();
      return;
    }
    const [status, message] = this.describe(error, request, response);
    this.refusals.count(asBrokerError(error)?.kind ?? kindOf(status));
    response.status(status).json({ error: message });
  }

  private describe(error: unknown, request: Request, response: Response): [number, string] {
    const expected = asBrokerError(error);
    if (expected) {
      if (expected.retryAfterMs !== undefined) {
        response.setHeader('Retry-After', Math.max(1, Math.ceil(expected.retryAfterMs / 1000)));
      }
      // Offering Basic here would make browsers open their own password dialog over the UI.
      if (expected.kind === 'unauthenticated') response.setHeader('WWW-Authenticate', 'Bearer');
      return [STATUS_BY_KIND[expected.kind], expected.message];
    }
    const status = clientErrorStatus(error);
    if (status === undefined) {
      this.logger.error(error);
      return [500, 'internal error'];
    }
    if (status === 404) {
      const allowed = methodsServing(request);
      if (allowed.length > 0 && !allowed.includes(request.method)) {
        response.setHeader('Allow', allowed.join(', '));
        return [405, `method ${request.method} is not allowed here; use ${allowed.join(' or ')}`];
      }
    }
    return [status, (error as Error).message];
  }
}

/** Nest, Express and the body parser all mark a caller's mistake with a status. */
function clientErrorStatus(error: unknown): number | undefined {
  if (error instanceof HttpException) return error.getStatus();
  const status = (error as { status?: unknown } | null)?.status;
  return typeof status === 'number' && status >= 400 && status < 500 ? status : undefined;
}

function kindOf(status: number): BrokerErrorKind | undefined {
  if (status >= 500) return undefined;
  return BROKER_ERROR_KINDS.find((kind) => STATUS_BY_KIND[kind] === status) ?? 'invalid';
}

function methodsServing(request: Request): string[] {
  const layers = request.app.router.stack as unknown as RouterLayer[];
  const methods = layers.flatMap(({ route, matchers }) =>
    route && matchers.some((match) => match(request.path)) ? Object.keys(route.methods) : [],
  );
  return [...new Set(methods.map((method) => method.toUpperCase()))];
}
