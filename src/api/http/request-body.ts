import type { IncomingMessage } from 'node:http';
import type { Express, Request, RequestHandler } from 'express';
import type { Settings } from '../../config/settings';
import { BrokerError } from '../../broker-error';
import type { CallKind, Hold, RequestMemory } from '../../cluster/memory/request-memory';
import { toUtf8 } from '../../config/unicode';
import { onExchangeEnd } from './exchange-end';
import { decodeJson } from './json';
import { refuseUnknownKeys } from './known-input';

const RECEIVED = Symbol('received body');
const HOLD = Symbol('share of memory');
type Receiving = IncomingMessage & { [RECEIVED]?: Buffer | BrokerError; [HOLD]?: Hold };

const EMPTY = Buffer.alloc(0);
/** A body can come a byte at a time, and each piece is an object far larger than that. */
const CHUNKS_PER_MERGE = 1024;

const MONITORING_ROUTES = /^\/(healthz|readyz|health|metrics(\/prometheus)?)$/;
const SETTLE_ROUTES = /^\/api\/(v1\/(ack|lease\/|stream\/(ack|renew-lease))|messages\/[^/]+\/n?ack)/;
const CLAIM_ROUTES = /^\/api\/(v1\/(pop|stream\/poll)|messages\/dequeue)/;

/**
 * The body as valid UTF-8, unparsed and empty if there is none. A body that was refused throws here, in
 * the controller, so that each door answers in its own form.
 */
export function bodyBytes(request: IncomingMessage): Buffer {
  const received = (request as Receiving)[RECEIVED] ?? EMPTY;
  if (received instanceof BrokerError) throw received;
  const charset = /;\s*charset="?([\w.:-]+)/i.exec(request.headers['content-type'] ?? '')?.[1];
  return toUtf8(received, 'request body', charset);
}

/** Reads every body whatever its content type. `request.body` parses it as JSON on first use; none is `{}`. */
export function useRequestBodies(app: Express, limits: Settings['limits'], memory: RequestMemory): void {
  Object.defineProperty(app.request, 'body', {
    configurable: true,
    get(this: Request): unknown {
      const bytes = bodyBytes(this);
      const blank = bytes.length < 16 && bytes.toString().trim() === '';
      const body = blank ? {} : decodeJson(bytes, limits.jsonDepth, (count) => admitValues(this, count));
      refuseUnknownKeys(this, body);
      return (this.body = body);
    },
    set(this: Request, value: unknown) {
      Object.defineProperty(this, 'body', { value, writable: true, configurable: true, enumerable: true });
    },
  });
  app.use(bodyReader(limits, memory));
}

/** Throws if a body with this many values is beyond the limit, or there is no room for it now. */
export function admitValues(request: IncomingMessage, count: number): void {
  const { [RECEIVED]: received, [HOLD]: hold } = request as Receiving;
  const refusal = Buffer.isBuffer(received) ? hold?.resize(received.length, count) : undefined;
  if (refusal) throw refusal;
}

function kindOf(url: string): CallKind {
  if (SETTLE_ROUTES.test(url)) return 'settle';
  return CLAIM_ROUTES.test(url) ? 'claim' : 'other';
}

function bodyReader(limits: Settings['limits'], memory: RequestMemory): RequestHandler {
  const tooLarge = (size: number): BrokerError | undefined =>
    size > limits.httpBodyBytes
      ? new BrokerError('too_large', `request body is larger than ${limits.httpBodyBytes} bytes`)
      : undefined;

  return (request, response, next) => {
    const { 'transfer-encoding': chunked, 'content-encoding': coding } = request.headers;
    const length = Number(request.headers['content-length'] ?? 0);
    const hasBody = chunked !== undefined || length > 0;
    if (!hasBody && MONITORING_ROUTES.test(request.url)) {
      next();
      return;
    }
    const hold = ((request as Receiving)[HOLD] = memory.holdFor(kindOf(request.url)));
    let decided = false;
    onExchangeEnd(response, () => {
      decided = true;
      hold.release();
    });
    if (!hasBody) {
      next(hold.resize(0));
      return;
    }
    const chunks: Buffer[] = [];
    let size = 0;
    let merged = 0;

    const decide = (outcome: Buffer | BrokerError): void => {
      if (decided) return;
      decided = true;
      chunks.length = 0;
      if (outcome instanceof BrokerError) hold.release();
      (request as Receiving)[RECEIVED] = outcome;
      next();
    };
    const timer = setTimeout(() => {
      if (decided) return void request.destroy();
      response.setHeader('Connection', 'close');
      decide(
        new BrokerError('invalid', `request body did not arrive within ${limits.requestBodyTimeoutMs} ms`),
      );
    }, limits.requestBodyTimeoutMs).unref();

    // The rest of a refused body is read and dropped: many clients see no answer until they have sent it all.
    request.on('data', (chunk: Buffer) => {
      if (decided) return;
      size += chunk.length;
      const refusal = tooLarge(size) ?? hold.resize(size);
      if (refusal) decide(refusal);
      else if (chunks.push(chunk) - merged === CHUNKS_PER_MERGE)
        chunks.push(Buffer.concat(chunks.splice(merged++)));
    });
    request.on('end', () => decide(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks)));
    request.on('close', () => clearTimeout(timer));

    const refusal =
      coding && coding !== 'identity'
        ? new BrokerError('invalid', 'request body must not be compressed (Content-Encoding)')
        : (tooLarge(length) ?? hold.declare(length));
    if (refusal) decide(refusal);
  };
}
