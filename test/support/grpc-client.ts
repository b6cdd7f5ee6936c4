import { join } from 'node:path';
import * as grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { onCleanup } from './cleanup';

export interface GrpcClient {
  /** `call('Enqueue', { topic, payload })`. Fields are camelCase; a failure has `code` and `details`. */
  call<Reply = any>(method: string, request: object, headers?: Record<string, string>): Promise<Reply>;
  /** The Subscribe stream. It is cancelled when the test file ends. */
  subscribe(request: object, headers?: Record<string, string>): grpc.ClientReadableStream<any>;
  close(): void;
}

const definition = loadSync(join(__dirname, '../../proto/queue.proto'), { longs: Number, defaults: true });
const { QueueService } = grpc.loadPackageDefinition(definition).queue as any;

function metadataOf(headers: Record<string, string> = {}) {
  const metadata = new grpc.Metadata();
  for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
  return metadata;
}

export function grpcClient(address: string, credentials = grpc.credentials.createInsecure()): GrpcClient {
  const client = new QueueService(address, credentials, {
    'grpc.use_local_subchannel_pool': 1,
    'grpc.enable_http_proxy': 0,
    'grpc.max_reconnect_backoff_ms': 500,
  });
  onCleanup(() => client.close());
  return {
    call: (method, request, headers) =>
      new Promise((resolve, reject) => {
        client[method](request, metadataOf(headers), (error: unknown, reply: any) =>
          error ? reject(error) : resolve(reply),
        );
      }),
    subscribe(request, headers) {
      const stream = client.Subscribe(request, metadataOf(headers)).on('error', () => undefined);
      onCleanup(() => stream.cancel());
      return stream;
    },
    close: () => client.close(),
  };
}
