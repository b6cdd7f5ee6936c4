import type { IncomingMessage } from 'node:http';
import type { Express, Request, RequestHandler } from 'express';
import type { Settings } from '../../config/settings';
import { BrokerError } from '../../errors/broker-error';
import { toUtf8 } from '../../text/unicode';
import { decodeJson } from './json';

const RECEIVED = Symbol('received body');
type Receiving = IncomingMessage & { [RECEIVED]?: Buffer | BrokerError };

const EMPTY = Buffer.alloc(0);
/** Bodies up to this size, such as acks, are let in however much else is held. */
const SMALL_BODY_BYTES = 64 * 1024;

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
export function useRequestBodies(app: Express, limits: Settings['limits']): void {
  Object.defineProperty(app.request, 'body', {
    configurable: true,
    get(this: Request): unknown {
      const bytes = bodyBytes(this);
      const blank = bytes.length < 16 && bytes.toString().trim() === '';
      return (this.body = blank ? {} : decodeJson(bytes, limits.jsonDepth));
    },
    set(this: Request, value: unknown) {
      Object.defineProperty(this, 'body', { value, writable: true, configurable: true, enumerable: true });
    },
  });
  app.use(bodyReader(limits));
}

function bodyReader(limits: Settings['limits']): RequestHandler {
  const heldBytesMax = Math.max(limits.pendingPublishBytes, limits.httpBodyBytes);
  let heldBytes = 0;

  const refusalAt = (size: number, addedBytes: number): BrokerError | undefined => {
    if (size > limits.httpBodyBytes) {
      return new BrokerError('too_large', `request body is larger than ${limits.httpBodyBytes} bytes`);
    }
    if (size > SMALL_BODY_BYTES && heldBytes + addedBytes > heldBytesMax) {
      return new BrokerError('overloaded', 'too many large requests are under way', { retryAfterMs: 1000 });
    }
    return undefined;
  };

  return (request, response, next) => {
    const {
      'content-length': length,
      'transfer-encoding': chunked,
      'content-encoding': coding,
    } = request.headers;
    if (!chunked && !Number(length)) {
      next();
      return;
    }
    const chunks: Buffer[] = [];
    let size = 0;
    let decided = false;

    const decide = (outcome: Buffer | BrokerError): void => {
      if (decided) return;
      decided = true;
      chunks.length = 0;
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
      const refusal = refusalAt(size + chunk.length, chunk.length);
      if (refusal) {
        decide(refusal);
        return;
      }
      chunks.push(chunk);
      size += chunk.length;
      heldBytes += chunk.length;
    });
    request.on('end', () => decide(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks)));
    request.on('close', () => clearTimeout(timer));
    response.on('close', () => {
      decided = true;
      heldBytes -= size;
    });

    const refusal =
      coding && coding !== 'identity'
        ? new BrokerError('invalid', 'request body must not be compressed (Content-Encoding)')
        : refusalAt(Number(length ?? 0), Number(length ?? 0));
    if (refusal) decide(refusal);
  };
}
