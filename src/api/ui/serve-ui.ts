import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import express, { type Request, type RequestHandler, type Response, Router } from 'express';
import { isOnQueenPort } from '../http/request-origin';

/** ui/vite.config.ts writes this wherever the page needs its nonce. */
const NONCE_PLACEHOLDER = '__CSP_NONCE__';
const NEVER_A_PAGE = /^\/(api|assets|docs|metrics|streams)(\/|$)/i;

const NOT_BUILT_PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<meta http-equiv="refresh" content="3">
<title>queueti-nest</title>
<style nonce="${NONCE_PLACEHOLDER}">body { font: 1rem/1.6 system-ui; max-width: 36rem; margin: 20vh auto; padding: 0 1rem }</style>
<h1>The admin UI is not built yet</h1>
<p>The broker is running. The first <code>npm start</code> builds the UI in the background, and this page
opens it when it is ready. To build it yourself, run <code>npm run build:ui</code>.</p>
<p>Meanwhile, you can <a href="./docs">try the API</a>.</p>
</html>`;

/** Serves the single-page app in `folder`, which may be built after the broker has started. */
export function serveUi(folder: string, basePath = ''): RequestHandler {
  return Router()
    .use((request, _response, next) => {
      const reads = request.method === 'GET' || request.method === 'HEAD';
      next(reads && !isOnQueenPort(request) ? undefined : 'router');
    })
    .use(
      '/assets',
      // Each name there holds a hash of the file's content.
      express.static(join(folder, 'assets'), {
        immutable: true,
        maxAge: '1y',
        index: false,
        redirect: false,
        setHeaders: (response) => response.setHeader('X-Content-Type-Options', 'nosniff'),
      }),
    )
    .use(async (request, response, next) => {
      if (wantsPage(request)) sendPage(response, await readPage(folder), basePath);
      else next();
    });
}

/** Only a browser that navigates gets the page, so a client with a mistyped route still gets its 404. */
function wantsPage({ path, headers }: Request): boolean {
  return path === '/' || (!NEVER_A_PAGE.test(path) && (headers.accept?.includes('text/html') ?? false));
}

async function readPage(folder: string): Promise<string | undefined> {
  try {
    return await readFile(join(folder, 'index.html'), 'utf8');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw error;
  }
}

function sendPage(response: Response, page: string | undefined, basePath: string): void {
  const nonce = randomBytes(16).toString('base64');
  response
    .status(page === undefined ? 503 : 200)
    .set({
      'Content-Security-Policy': contentSecurityPolicy(nonce),
      'Cache-Control': 'no-store',
      'Referrer-Policy': 'same-origin',
      'X-Content-Type-Options': 'nosniff',
    })
    .type('html')
    .send(
      (page ?? NOT_BUILT_PAGE)
        .replaceAll(NONCE_PLACEHOLDER, nonce)
        .replaceAll('="./', `="${basePath}/`)
        .replace('name="base-path" content=""', `name="base-path" content="${basePath}"`),
    );
}

function contentSecurityPolicy(nonce: string): string {
  return [
    "default-src 'none'",
    "script-src 'self'",
    // The component library writes its theme into style elements.
    `style-src 'self' 'nonce-${nonce}'`,
    "img-src 'self'",
    "font-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ].join('; ');
}
