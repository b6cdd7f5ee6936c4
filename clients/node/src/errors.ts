import { type ServiceError, status } from '@grpc/grpc-js';

/** The name of a gRPC status. */
export type ErrorCode =
  | 'CANCELLED'
  | 'UNKNOWN'
  | 'INVALID_ARGUMENT'
  | 'DEADLINE_EXCEEDED'
  | 'NOT_FOUND'
  | 'ALREADY_EXISTS'
  | 'PERMISSION_DENIED'
  | 'RESOURCE_EXHAUSTED'
  | 'FAILED_PRECONDITION'
  | 'ABORTED'
  | 'OUT_OF_RANGE'
  | 'UNIMPLEMENTED'
  | 'INTERNAL'
  | 'UNAVAILABLE'
  | 'DATA_LOSS'
  | 'UNAUTHENTICATED';

export class QueueTiError extends Error {
  override readonly name: string = 'QueueTiError';
  readonly code: ErrorCode;
  /** The broker's finer cause, such as `topic_full` or `schema_violation`. */
  readonly reason?: string;
  /** A try went unanswered, so the call may have taken effect. */
  outcomeUnknown: boolean = false;

  constructor(code: ErrorCode, message: string, options: { reason?: string; cause?: unknown } = {}) {
    super(message, 'cause' in options ? { cause: options.cause } : undefined);
    this.code = code;
    this.reason = options.reason;
  }
}

/** The REST API refused a call. */
export class AdminError extends Error {
  override readonly name: string = 'AdminError';
  readonly statusCode: number;
  /** The broker's own words. */
  readonly detail: string;

  constructor(statusCode: number, message: string, detail: string = message) {
    super(message);
    this.statusCode = statusCode;
    this.detail = detail;
  }
}

/** Thrown by a handler to dead-letter its message at once, however many attempts are left. */
export class Unrecoverable extends Error {
  override readonly name: string = 'Unrecoverable';
}

/** Thrown by a handler to get its message back after `ms`. That costs no attempt. */
export class RetryAfter extends Error {
  override readonly name: string = 'RetryAfter';
  readonly ms: number;

  constructor(ms: number) {
    super(`retry after ${ms} ms`);
    // As from `resetAt - Date.now()`: a time that has passed means now.
    this.ms = Math.max(0, Math.ceil(ms));
    requireInteger("RetryAfter's ms", this.ms, 0);
  }
}

export function codeOf(number: number): ErrorCode {
  return (status[number] as ErrorCode | undefined) ?? 'UNKNOWN';
}

export function fromServiceError(error: ServiceError, address: string): QueueTiError {
  const code = codeOf(error.code);
  const reason = error.metadata.get('queueti-reason').at(0)?.toString();
  let message = error.details;
  if (code === 'UNIMPLEMENTED') message = `${address} is not a queueti-nest broker: ${message}`;
  else if (!reason && (code === 'UNAVAILABLE' || code === 'DEADLINE_EXCEEDED')) {
    message = `no answer from ${address}: ${message}`;
  }
  return new QueueTiError(code, message, { reason });
}

export function invalid(message: string): QueueTiError {
  return new QueueTiError('INVALID_ARGUMENT', message);
}

export function requireInteger(
  name: string,
  value: number | undefined,
  min: number,
  max: number = 2 ** 31 - 1,
): void {
  if (value !== undefined && !(Number.isInteger(value) && value >= min && value <= max)) {
    throw invalid(`${name} must be a whole number from ${min} to ${max}`);
  }
}

export function requireFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw invalid(`${name} must be a function`);
}

/** Anything can be thrown, even a value that cannot be made a string. */
export function textOf(thrown: unknown): string {
  try {
    return String((thrown as { message?: unknown } | null | undefined)?.message ?? thrown);
  } catch {
    return 'unknown error';
  }
}
