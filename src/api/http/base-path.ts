import type { RequestListener } from 'node:http';

/**
 * Serves every route under `basePath` too. The plain routes stay, for probes and for a proxy that
 * strips the prefix.
 */
export function underBasePath(basePath: string, handler: RequestListener): RequestListener {
  if (!basePath) return handler;
  return (request, response) => {
    const rest = request.url?.startsWith(basePath) ? request.url.slice(basePath.length) : undefined;
    if (rest?.startsWith('/')) request.url = rest;
    else if (rest === '' || rest?.startsWith('?')) request.url = `/${rest}`;
    handler(request, response);
  };
}
