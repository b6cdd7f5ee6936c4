import { request } from 'node:http';
import { type ClientHttp2Session, type ClientHttp2Stream, connect } from 'node:http2';
import { text } from 'node:stream/consumers';
import { loadSync } from 'protobufjs';
import { QUEUE_PROTO } from '../../src/api/grpc/grpc-options';
import { type BrokerHandle, onCleanup } from '../support';

export const MIB = 1024 * 1024;
export const PROTO = loadSync(QUEUE_PROTO);

export interface Outcome {
  /** An HTTP status or a gRPC code. */
  status: number;
  text: string;
  retryAfter?: string;
}

export function encode(type: string, message: object): Buffer {
  return Buffer.from(PROTO.lookupType(type).encode(message).finish());
}

/** `unit` as often as fits in `bytes`. */
export function repeated(unit: string | number[], bytes: number): Buffer {
  return Buffer.alloc(bytes - (bytes % unit.length), Buffer.from(unit as string));
}

export function post(broker: BrokerHandle, path: string, body: Buffer | string): Promise<Outcome> {
  return new Promise((resolve, reject) => {
    const headers = { Connection: 'keep-alive' };
    const sent = request(broker.httpUrl + path, { method: 'POST', agent: false, headers }, (reply) => {
      const { statusCode: status = 0, headers } = reply;
      text(reply)
        .then((text) => resolve({ status, text, retryAfter: headers['retry-after'] }), reject)
        .finally(() => sent.destroy());
    });
    sent.on('error', reject).end(body);
  });
}

export function frame(message: Buffer, compressed = false): Buffer {
  const header = Buffer.from([Number(compressed), 0, 0, 0, 0]);
  header.writeUInt32BE(message.length, 1);
  return Buffer.concat([header, message]);
}

/** gRPC by bare HTTP/2, for what a client library would not do. */
export class RawGrpc {
  private readonly session: ClientHttp2Session;

  constructor(broker: BrokerHandle) {
    this.session = connect(`http://${broker.grpcAddress}`, { maxSessionMemory: 8192 });
    this.session.on('error', () => undefined);
    onCleanup(() => this.close());
  }

  open(method: string, headers: object = {}): ClientHttp2Stream {
    const path = method.startsWith('/') ? method : `/queue.QueueService/${method}`;
    return this.session
      .request({ ':method': 'POST', ':path': path, 'content-type': 'application/grpc', ...headers })
      .on('error', () => undefined);
  }

  call(method: string, framed: Buffer, headers?: object): Promise<Outcome> {
    return outcomeOf(this.open(method, headers).end(framed));
  }

  close() {
    this.session.destroy();
  }
}

export function outcomeOf(stream: ClientHttp2Stream): Promise<Outcome> {
  return new Promise((resolve, reject) => {
    const read = (fields: Record<string, any>) => {
      if (!('grpc-status' in fields)) return;
      const text = decodeURI(fields['grpc-message']);
      resolve({ status: Number(fields['grpc-status']), text, retryAfter: fields['retry-after-ms'] });
    };
    stream.on('response', read).on('trailers', read).resume();
    stream.on('close', () => reject(new Error(`The call ended without a status (${stream.rstCode})`)));
  });
}
