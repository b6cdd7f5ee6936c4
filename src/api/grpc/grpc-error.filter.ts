import { Metadata, status } from '@grpc/grpc-js';
import { Catch, Logger, type RpcExceptionFilter } from '@nestjs/common';
import { type Observable, throwError } from 'rxjs';
import { asBrokerError } from '../../database/database-errors';
import { BrokerError, type BrokerErrorKind } from '../../broker-error';
import { Refusals } from '../../observability/metrics/refusals';

const STATUS_BY_KIND: Record<BrokerErrorKind, status> = {
  invalid: status.INVALID_ARGUMENT,
  too_large: status.INVALID_ARGUMENT,
  unauthenticated: status.UNAUTHENTICATED,
  forbidden: status.PERMISSION_DENIED,
  not_found: status.NOT_FOUND,
  conflict: status.ABORTED,
  precondition: status.FAILED_PRECONDITION,
  schema_violation: status.INVALID_ARGUMENT,
  topic_full: status.RESOURCE_EXHAUSTED,
  lease_lost: status.NOT_FOUND,
  rate_limited: status.RESOURCE_EXHAUSTED,
  overloaded: status.RESOURCE_EXHAUSTED,
  unavailable: status.UNAVAILABLE,
};

/** The text travels percent-encoded in a trailer, and clients drop trailers above 8 KiB. */
const MESSAGE_BYTES_MAX = 2000;

/** `Dequeue`'s answer for an empty topic, which is no refusal. */
export class NoMessages extends BrokerError {
  constructor() {
    super('not_found', 'no messages available');
  }
}

export function statusOf(kind: BrokerErrorKind): status {
  return STATUS_BY_KIND[kind];
}

export function toStatus(error: BrokerError): { code: status; message: string; metadata: Metadata } {
  const metadata = new Metadata();
  // Several kinds share a status code.
  metadata.set('queueti-reason', error.kind);
  if (error.retryAfterMs !== undefined) metadata.set('retry-after-ms', String(error.retryAfterMs));
  const message = Buffer.from(error.message).toString('utf8', 0, MESSAGE_BYTES_MAX);
  return { code: statusOf(error.kind), message, metadata };
}

@Catch()
export class GrpcErrorFilter implements RpcExceptionFilter {
  private readonly logger = new Logger(GrpcErrorFilter.name);

  constructor(private readonly refusals: Refusals) {}

  catch(error: unknown): Observable<never> {
    const expected = asBrokerError(error);
    if (!(error instanceof NoMessages)) this.refusals.count(expected?.kind);
    if (!expected) {
      this.logger.error(error);
      return throwError(() => ({ code: status.INTERNAL, message: 'internal error' }));
    }
    return throwError(() => toStatus(expected));
  }
}
