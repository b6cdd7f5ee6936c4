import { isUtf8 } from 'node:buffer';
import type { ServerResponse } from 'node:http';
import { isJson } from './json-scanner';

/** JSON text that goes into a reply as it is. */
export class RawJson {
  constructor(readonly json: Buffer | string) {}
}

/** A payload as Queen's callers see it: JSON as it was stored, else its text, else base64. */
export function payloadFields(key: string, payload: Buffer): Record<string, RawJson | string> {
  if (!isUtf8(payload)) return { [key]: payload.toString('base64'), encoding: 'base64' };
  return { [key]: isJson(payload) ? new RawJson(payload) : payload.toString() };
}

/** Builds a reply from JSON text and stored bytes, copying each byte once. */
export class JsonWriter {
  private readonly parts: (string | Buffer)[] = [];
  private text = '';

  /** `json` must already be escaped. */
  write(json: string | Buffer): this {
    if (typeof json === 'string') {
      this.text += json;
    } else {
      if (this.text) this.parts.push(this.text);
      this.parts.push(json);
      this.text = '';
    }
    return this;
  }

  /** The value of an object's member, as in `payloadFields`. */
  payload(payload: Buffer): this {
    if (!isUtf8(payload)) return this.write(`"${payload.toString('base64')}","encoding":"base64"`);
    return this.write(isJson(payload) ? payload : JSON.stringify(payload.toString()));
  }

  /** As `JSON.stringify` would, except that each `RawJson` is spliced in. */
  value(value: unknown): this {
    if (value instanceof RawJson) return this.write(value.json);
    if (typeof value !== 'object' || value === null || value instanceof Date) {
      return this.write(JSON.stringify(value ?? null));
    }
    const isList = Array.isArray(value);
    let separator = '';
    this.write(isList ? '[' : '{');
    for (const [key, member] of Object.entries(value)) {
      if (!isList && member === undefined) continue;
      this.write(isList ? separator : `${separator}${JSON.stringify(key)}:`).value(member);
      separator = ',';
    }
    return this.write(isList ? ']' : '}');
  }

  toBuffer(): Buffer {
    const parts = [...this.parts, this.text];
    let size = 0;
    for (const part of parts) size += typeof part === 'string' ? Buffer.byteLength(part) : part.length;
    const bytes = Buffer.allocUnsafe(size);
    let at = 0;
    for (const part of parts) {
      if (typeof part === 'string') {
        at += bytes.write(part, at);
      } else {
        bytes.set(part, at);
        at += part.length;
      }
    }
    return bytes;
  }
}

export function sendJson(response: ServerResponse, status: number, json: Buffer | string): void {
  const bytes = typeof json === 'string' ? Buffer.from(json) : json;
  response.writeHead(status, {
    'Content-Type': 'application/json; charset=utf-8',
    'Content-Length': bytes.length,
    // A pop is a GET, and no cache may answer it.
    'Cache-Control': 'no-store',
  });
  response.end(bytes);
}

/** Sends a value that may hold `RawJson`. */
export function sendSpliced(response: ServerResponse, status: number, value: unknown): void {
  sendJson(response, status, new JsonWriter().value(value).toBuffer());
}
