/** Why a call was refused. Each door maps these to its own status codes. */
export const BROKER_ERROR_KINDS = [
  'invalid',
  'too_large',
  'unauthenticated',
  'forbidden',
  'not_found',
  'conflict',
  /** Well formed, but the topic's state or settings rule it out. */
  'precondition',
  'schema_violation',
  'topic_full',
  'lease_lost',
  'rate_limited',
  /** The broker is at one of its limits; nothing was done. */
  'overloaded',
  /** The database did not answer or cannot write. A write may or may not have been committed. */
  'unavailable',
] as const;

export type BrokerErrorKind = (typeof BROKER_ERROR_KINDS)[number];

/** An expected failure, whose message is safe to show to the caller. */
export class BrokerError extends Error {
  override readonly name = 'BrokerError';
  readonly retryAfterMs?: number;

  constructor(
    readonly kind: BrokerErrorKind,
    message: string,
    options: { retryAfterMs?: number; cause?: unknown } = {},
  ) {
    super(message, { cause: options.cause });
    this.retryAfterMs = options.retryAfterMs;
  }
}
