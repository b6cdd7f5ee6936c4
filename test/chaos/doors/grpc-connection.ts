import { join } from 'node:path';
import {
  Client,
  type ClientReadableStream,
  credentials,
  Metadata,
  type ServiceError,
  status,
} from '@grpc/grpc-js';
import { loadSync, type ServiceDefinition } from '@grpc/proto-loader';
import { onCleanup } from '../../support/cleanup';
import { ROOT } from '../../support/checkout';
import { AUTHORIZATION } from './admin';
import { CALL_DEADLINE_MS, CallFailure } from './door';

const SERVICE = loadSync(join(ROOT, 'proto/queue.proto'))['queue.QueueService'] as ServiceDefinition;
const REFUSALS = [status.NOT_FOUND, status.ABORTED, status.RESOURCE_EXHAUSTED];
const SILENCES = [status.UNAVAILABLE, status.DEADLINE_EXCEEDED, status.CANCELLED];
/** grpc-js reports some broken connections as INTERNAL. */
const BROKEN_LINK = /RST_STREAM|Write error|session/i;

/** Unlike the Node client, it never repeats a call, so the ledger sees every attempt. */
export class GrpcConnection {
  private readonly client: Client;
  private readonly metadata = new Metadata();

  constructor(port: number) {
    this.client = new Client(`127.0.0.1:${port}`, credentials.createInsecure(), {
      'grpc.enable_http_proxy': 0,
      'grpc.enable_retries': 0,
      'grpc.enable_channelz': 0,
      'grpc.initial_reconnect_backoff_ms': 100,
      'grpc.max_reconnect_backoff_ms': 250,
    });
    this.metadata.set('authorization', AUTHORIZATION);
    onCleanup(() => this.client.close());
  }

  call<Reply>(method: string, request: object): Promise<Reply> {
    const { path, requestSerialize, responseDeserialize } = SERVICE[method];
    const options = { deadline: Date.now() + CALL_DEADLINE_MS };
    return new Promise((resolve, reject) => {
      this.client.makeUnaryRequest(
        path,
        requestSerialize,
        responseDeserialize,
        request,
        this.metadata,
        options,
        (error, reply) => (error ? reject(failureOf(method, error)) : resolve(reply as Reply)),
      );
    });
  }

  subscribe(request: object, lifetimeMs: number): ClientReadableStream<object> {
    const { path, requestSerialize, responseDeserialize } = SERVICE.Subscribe;
    const options = { deadline: Date.now() + lifetimeMs };
    return this.client.makeServerStreamRequest(
      path,
      requestSerialize,
      responseDeserialize,
      request,
      this.metadata,
      options,
    );
  }
}

export function failureOf(
  method: string,
  { code, details }: Pick<ServiceError, 'code' | 'details'>,
): CallFailure {
  const silent = SILENCES.includes(code) || (code === status.INTERNAL && BROKEN_LINK.test(details));
  const outcome = silent ? 'unknown' : REFUSALS.includes(code) ? 'refused' : 'surprise';
  return new CallFailure(outcome, `${method}: ${status[code]} ${details}`);
}
