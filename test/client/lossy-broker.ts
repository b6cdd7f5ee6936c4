import { Client, credentials, Server, ServerCredentials, status } from '@grpc/grpc-js';
import { promisify } from 'node:util';
import { onCleanup } from '../support';

const METHODS = ['BatchEnqueue', 'BatchDequeue', 'BatchAck', 'BatchNack', 'ExtendLease', 'Transact'];
const same = (bytes: Buffer) => bytes;

/** Passes calls on to a broker. It counts them, and can lose an answer or refuse a method. */
export async function lossyBroker(target: string) {
  const upstream = new Client(target, credentials.createInsecure());
  const server = new Server();
  const proxy = {
    address: '',
    calls: [] as string[],
    /** The requests' bytes, in the order of `calls`. */
    requests: [] as Buffer[],
    loseNextAnswerTo: undefined as string | undefined,
    refusals: {} as Record<string, status>,
  };
  for (const method of METHODS) {
    const path = `/queue.QueueService/${method}`;
    const forward = (call: any, answer: any) => {
      proxy.calls.push(method);
      proxy.requests.push(call.request);
      if (method in proxy.refusals) return answer({ code: proxy.refusals[method], details: 'refused' });
      const lose = proxy.loseNextAnswerTo === method;
      if (lose) proxy.loseNextAnswerTo = undefined;
      upstream.makeUnaryRequest(path, same, same, call.request, call.metadata, (error, reply) =>
        lose ? answer({ code: status.UNAVAILABLE, details: 'Connection dropped' }) : answer(error, reply),
      );
    };
    server.register(path, forward, same, same, 'unary');
  }
  const port = await promisify(server.bindAsync).call(
    server,
    '127.0.0.1:0',
    ServerCredentials.createInsecure(),
  );
  proxy.address = `127.0.0.1:${port}`;
  onCleanup(() => {
    server.forceShutdown();
    upstream.close();
  });
  return proxy;
}
