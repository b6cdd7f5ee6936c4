import { BrokerError } from '../broker-error';
import { messageOf } from '../observability/message-of';
import { AdminError, QueueTiError } from './client';

export const EXIT = { failed: 1, usage: 2, unreachable: 3, denied: 4 } as const;

export type ExitCode = (typeof EXIT)[keyof typeof EXIT];

export class Failure extends Error {
  constructor(
    readonly exitCode: ExitCode,
    message: string,
    /** Added to the error that `--json` prints. */
    readonly details: object = {},
  ) {
    super(message);
  }
}

/** The command line or an input file is wrong. */
export function badInput(message: string): Failure {
  return new Failure(EXIT.usage, message);
}

export function toFailure(error: unknown): Failure {
  if (error instanceof Failure) return error;
  if (error instanceof AdminError) {
    const details = { status: error.statusCode };
    if (error.statusCode === 401) return unauthenticated(error.detail, details);
    const code =
      error.statusCode === 403 ? EXIT.denied : error.statusCode > 501 ? EXIT.unreachable : EXIT.failed;
    return new Failure(code, error.detail, details);
  }
  if (error instanceof QueueTiError) {
    const { code, message } = error;
    if (code === 'UNAUTHENTICATED') return unauthenticated(message, { code });
    const lost = code === 'UNAVAILABLE' || code === 'DEADLINE_EXCEEDED';
    const exitCode = lost ? EXIT.unreachable : code === 'PERMISSION_DENIED' ? EXIT.denied : EXIT.failed;
    return new Failure(exitCode, message, { code });
  }
  const kind = error instanceof BrokerError ? error.kind : undefined;
  const exitCode = kind === 'unavailable' ? EXIT.unreachable : kind === 'invalid' ? EXIT.usage : EXIT.failed;
  return new Failure(exitCode, messageOf(error));
}

function unauthenticated(message: string, details: object): Failure {
  return new Failure(EXIT.denied, `${message} (see --token, --username and --password)`, details);
}
