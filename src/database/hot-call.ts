// pg describes every statement anew, copies its parameters twice, and decodes every field as UTF-8, which
// ruins binary results. The few hot calls go round all that, on the same connections.
import type { EventEmitter } from 'node:events';
import { createRequire } from 'node:module';
import type { Connection, Submittable } from 'pg';
import { bindAndRun } from './bind-message';
import type { Fields } from './database';

interface OpenParser {
  handlePacket(offset: number, code: number, length: number, bytes: Buffer): { name: string };
}

// pg's own copy: another's errors would not be instances of pg's DatabaseError.
const { Parser } = createRequire(require.resolve('pg'))('pg-protocol/dist/parser') as {
  Parser: new () => OpenParser;
};

type OpenConnection = Connection & {
  parsedStatements: Record<string, string | undefined>;
  hotCall?: HotCall;
};

const DATA_ROW = 0x44;
const HEADER_BYTES = 5;

/** One run of a statement that gives at most one row. pg's client calls the `handle` methods. */
export class HotCall implements Submittable {
  fields: Fields = [];
  private connection?: OpenConnection;
  private readonly message: Buffer;

  constructor(
    readonly text: string,
    /** Empty for a statement that the session is not to keep. */
    readonly name: string,
    values: readonly unknown[],
    private readonly resolve: (fields: Fields) => void,
    private readonly reject: (error: Error) => void,
  ) {
    this.message = bindAndRun(name, values);
  }

  submit(connection: Connection): void {
    const { name, text } = this;
    this.connection = connection as OpenConnection;
    this.connection.hotCall = this;
    if (!this.connection.parsedStatements[name]) connection.parse({ name, text, types: [] }, false);
    connection.stream.write(this.message);
  }

  handleCommandComplete(): void {
    // The commit is still to come.
  }

  handleReadyForQuery(): void {
    this.detach();
    this.resolve(this.fields);
  }

  handleError(error: Error): void {
    this.detach();
    this.reject(error);
  }

  private detach(): void {
    if (this.connection) this.connection.hotCall = undefined;
  }
}

/** Makes a connection hand a hot call its row as bytes. No buffer is reused, so the fields can be views. */
export function allowHotCalls(connection: Connection): void {
  const attachListeners = (stream: EventEmitter): void => {
    const parser = new Parser();
    onMessages(stream, (bytes, at, length) => {
      const { hotCall } = connection as OpenConnection;
      if (hotCall && bytes[at] === DATA_ROW) {
        hotCall.fields = fieldsAt(bytes, at + HEADER_BYTES);
      } else {
        const message = parser.handlePacket(at + HEADER_BYTES, bytes[at], length, bytes);
        connection.emit(message.name === 'error' ? 'errorMessage' : message.name, message);
      }
    });
  };
  Object.assign(connection, { attachListeners, hotCall: undefined });
}

/** A message is a code, then a length that counts itself. */
function onMessages(stream: EventEmitter, handle: (bytes: Buffer, at: number, length: number) => void): void {
  let chunks: Buffer[] = [];
  let missing = HEADER_BYTES;
  stream.on('data', (chunk: Buffer) => {
    chunks.push(chunk);
    if ((missing -= chunk.length) > 0) return;
    const bytes = chunks.length === 1 ? chunk : Buffer.concat(chunks);
    let at = 0;
    for (;;) {
      const left = bytes.length - at;
      const size = left < HEADER_BYTES ? HEADER_BYTES : 1 + bytes.readUInt32BE(at + 1);
      if ((missing = size - left) > 0) break;
      handle(bytes, at, size - 1);
      at += size;
    }
    chunks = at < bytes.length ? [bytes.subarray(at)] : [];
  });
}

function fieldsAt(bytes: Buffer, offset: number): Fields {
  const fields: (Buffer | null)[] = [];
  for (let at = offset + 2, left = bytes.readInt16BE(offset); left > 0; left--) {
    const length = bytes.readInt32BE(at);
    at += 4;
    fields.push(length < 0 ? null : bytes.subarray(at, (at += length)));
  }
  return fields;
}
