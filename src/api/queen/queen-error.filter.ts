import { type ArgumentsHost, Catch, type ExceptionFilter, Logger } from '@nestjs/common';
import type { Response } from 'express';
import { asBrokerError } from '../../database/database-errors';
import type { BrokerErrorKind } from '../../broker-error';
import { Refusals } from '../../observability/metrics/refusals';
import { QueenError } from './queen-error';

const REPLY_BY_KIND: Record<BrokerErrorKind, readonly [status: number, code: string]> = {
  invalid: [400, 'INVALID_REQUEST'],
  too_large: [413, 'TOO_LARGE'],
  unauthenticated: [401, 'UNAUTHENTICATED'],
  forbidden: [403, 'FORBIDDEN'],
  not_found: [404, 'NOT_FOUND'],
  conflict: [409, 'CONFLICT'],
  precondition: [400, 'PRECONDITION_FAILED'],
  schema_violation: [400, 'SCHEMA_VIOLATION'],
  topic_full: [409, 'QUEUE_FULL'],
  lease_lost: [410, 'LEASE_EXPIRED'],
  rate_limited: [429, 'RATE_LIMITED'],
  overloaded: [503, 'OVERLOADED'],
  unavailable: [503, 'DATABASE_ERROR'],
};

/** Queen's clients read `error` as text; its HTTP reference names `message`, `code` and `details`. */
@Catch()
export class QueenErrorFilter implements ExceptionFilter {
  private readonly logger = new Logger(QueenErrorFilter.name);

  constructor(private readonly refusals: Refusals) {}

  catch(error: unknown, host: ArgumentsHost): void {
    const response = host.switchToHttp().getResponse<Response>();
    const expected = asBrokerError(error);
    this.refusals.count(expected?.kind);
    if (!expected) this.logger.error(error);
    if (response.headersSent) {
      response.destroy();
      return;
    }
    if (expected?.retryAfterMs !== undefined) {
      response.setHeader('Retry-After', Math.max(1, Math.ceil(expected.retryAfterMs / 1000)));
    }
    if (expected?.kind === 'unauthenticated') response.setHeader('WWW-Authenticate', 'Bearer');

    const [status, code] = expected ? REPLY_BY_KIND[expected.kind] : [500, 'INTERNAL_ERROR'];
    const message = expected?.message ?? 'internal error';
    const own = expected instanceof QueenError ? expected : undefined;
    response
      .status(status)
      .json({ ...own?.extra, success: false, error: message, message, code: own?.code ?? code, details: {} });
  }
}
