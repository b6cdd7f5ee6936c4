// pg can ask for results in binary, but its parser decodes every field as UTF-8, which ruins the bytes.
// This gives a connection a parser that leaves such rows alone.
import type { EventEmitter } from 'node:events';
import type { Connection } from 'pg';
import { Parser } from 'pg-protocol/dist/parser';

interface Message {
  readonly name: string;
  readonly fields?: { readonly format?: string }[];
}

interface OpenParser {
  parse(chunk: Buffer, onMessage: (message: Message) => void): void;
  handlePacket: (offset: number, code: number, length: number, bytes: Buffer) => unknown;
}

const DATA_ROW = 0x44;

export function keepBinaryRows(connection: Connection): void {
  Object.assign(connection, {
    attachListeners(stream: EventEmitter): void {
      const parser = new Parser() as unknown as OpenParser;
      const handlePacket = parser.handlePacket.bind(parser);
      let binary = false;
      parser.handlePacket = (offset, code, length, bytes) =>
        binary && code === DATA_ROW ? rowAt(bytes, offset) : handlePacket(offset, code, length, bytes);
      const onMessage = (message: Message): void => {
        if (message.name === 'rowDescription') binary = message.fields?.at(0)?.format === 'binary';
        connection.emit(message.name === 'error' ? 'errorMessage' : message.name, message);
      };
      stream.on('data', (chunk: Buffer) => parser.parse(chunk, onMessage));
    },
  });
}

/** The fields are views of the parser's buffer, and pg copies them. */
function rowAt(bytes: Buffer, offset: number): object {
  const fields: (Buffer | null)[] = [];
  for (let at = offset + 2, left = bytes.readInt16BE(offset); left > 0; left--) {
    const length = bytes.readInt32BE(at);
    at += 4;
    fields.push(length < 0 ? null : bytes.subarray(at, (at += length)));
  }
  return { name: 'dataRow', fields };
}
