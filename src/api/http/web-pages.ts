// With auth off, nothing else stops a web page from using a broker that its visitor can reach.
import type { Request, RequestHandler } from 'express';
import { LRUCache } from 'lru-cache';
import { parse as parseName } from 'tldts';
import type { Settings } from '../../config/settings';

/** Whoever registers a name can point it at the broker, and their pages are then of the broker's origin. */
export function refuseForeignHosts({ host, allowedHosts }: Settings['server']): RequestHandler {
  const allowed = [host.toLowerCase(), ...allowedHosts];
  const verdicts = new LRUCache<string, boolean>({
    max: 100,
    memoMethod: (header) => isOwnHost(header, allowed),
  });
  return (request, response, next) => {
    // The second is a proxy's `X-Forwarded-Host`. A page can send that too, so both must pass.
    const foreign = [request.headers.host, request.host].find((name) => name && !verdicts.memo(name));
    if (foreign === undefined) {
      next();
      return;
    }
    response.status(403).json({
      error: `the host ${JSON.stringify(foreign)} is refused while auth is off; add it to server.allowed_hosts`,
    });
  };
}

function isOwnHost(header: string, allowed: readonly string[]): boolean {
  const name = URL.parse(`http://${header}`)?.hostname.replace(/\.$/, '');
  if (!name) return false;
  if (allowed.some((each) => (each.startsWith('*') ? name.endsWith(each.slice(1)) : name === each))) {
    return true;
  }
  const { isIp, isIcann } = parseName(name, { validateHostname: false });
  return isIp === true || isIcann === false || !name.includes('.') || name.endsWith('.home.arpa');
}

export function refuseForeignPages(allowed: readonly string[]): RequestHandler {
  return (request, response, next) => {
    const { origin } = request.headers;
    const isListed = origin !== undefined && (allowed.includes('*') || allowed.includes(origin));
    if (isListed || !changesState(request) || !isFromForeignPage(request)) {
      next();
      return;
    }
    response.status(403).json({ error: 'requests from this origin are refused; see server.cors_origins' });
  };
}

/** A Queen pop does, although it is a GET. */
function changesState({ method, path }: Request): boolean {
  return !/^(GET|HEAD|OPTIONS)$/.test(method) || /^\/api\/v1\/pop/i.test(path);
}

function isFromForeignPage(request: Request): boolean {
  const { origin, referer, 'sec-fetch-site': site, 'sec-purpose': prefetch } = request.headers;
  if (prefetch) return true;
  if (site) return site !== 'same-origin' && site !== 'none';
  const page = origin ?? referer;
  if (page !== undefined) return URL.parse(page)?.host !== request.host;
  // Over plain HTTP beyond loopback, a page can make a GET without any of those. It cannot hide the browser.
  const agent = request.headers['user-agent'] ?? '';
  return (
    /^(GET|HEAD)$/.test(request.method) && agent.startsWith('Mozilla/') && !agent.includes('PowerShell/')
  );
}
