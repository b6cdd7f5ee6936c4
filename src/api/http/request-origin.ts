import type { IncomingMessage } from 'node:http';
import type { Request, RequestHandler } from 'express';

const QUEEN_PORT = Symbol('came in on the Queen port');
type Marked = IncomingMessage & { [QUEEN_PORT]?: true };

export function markQueenPort(request: IncomingMessage): void {
  (request as Marked)[QUEEN_PORT] = true;
}

export function isOnQueenPort(request: IncomingMessage): boolean {
  return (request as Marked)[QUEEN_PORT] === true;
}

/** With auth off, nothing else stops a web page from posting to a broker that its visitor can reach. */
export function refuseForeignOrigins(allowed: readonly string[]): RequestHandler {
  return (request, response, next) => {
    const { origin } = request.headers;
    // An image tag sends no Origin, and a Queen pop changes state although it is a GET.
    const changesState = !/^(GET|HEAD|OPTIONS)$/.test(request.method) || /^\/api\/v1\/pop/i.test(request.url);
    if (!changesState || !isForeign(request) || allowed.includes('*') || allowed.includes(origin ?? '')) {
      next();
      return;
    }
    response.status(403).json({ error: 'requests from this origin are refused; see server.cors_origins' });
  };
}

function isForeign(request: Request): boolean {
  const { origin, 'sec-fetch-site': site } = request.headers;
  if (site) return site !== 'same-origin' && site !== 'none';
  return origin !== undefined && URL.parse(origin)?.host !== request.host;
}
