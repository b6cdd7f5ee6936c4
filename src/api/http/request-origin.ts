import type { IncomingMessage } from 'node:http';

const QUEEN_PORT = Symbol('came in on the Queen port');
type Marked = IncomingMessage & { [QUEEN_PORT]?: true };

export function markQueenPort(request: IncomingMessage): void {
  (request as Marked)[QUEEN_PORT] = true;
}

export function isOnQueenPort(request: IncomingMessage): boolean {
  return (request as Marked)[QUEEN_PORT] === true;
}
