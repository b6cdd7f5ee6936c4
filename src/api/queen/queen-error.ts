import { BrokerError, type BrokerErrorKind } from '../../broker-error';

/** A refusal with a more exact code than its kind gives, or with further keys for the reply. */
export class QueenError extends BrokerError {
  constructor(
    kind: BrokerErrorKind,
    message: string,
    readonly code?: string,
    readonly extra: object = {},
  ) {
    super(kind, message);
  }
}

export function queueNotFound(queue: string): QueenError {
  return new QueenError('not_found', `queue "${queue}" does not exist`, 'QUEUE_NOT_FOUND');
}

export function messageNotFound(message = 'no such message'): QueenError {
  return new QueenError('not_found', message, 'MESSAGE_NOT_FOUND');
}
