import { Client, credentials, Server, ServerCredentials, status } from '@grpc/grpc-js';
import { promisify } from 'node:util';
import { onCleanup } from '../support';

const METHODS = ['BatchEnqueue', 'BatchDequeue', 'BatchAck', 'BatchNack', 'ExtendLease', 'Transact'];
const DROPPED = { code: status.UNAVAILABLE, details: 'Connection dropped' };
const same = (bytes: Buffer) => bytes;

/** Passes calls on to a broker. It counts them, and can delay a call or an answer, lose either, or refuse a method. */
export async function lossyBroker(target: string) {
  const upstream = new Client(target, credentials.createInsecure());
  const server = new Server();
  const proxy = {
    address: '',
    calls: [] as string[],
    /** The requests' bytes, in the order of `calls`. */
    requests: [] as Buffer[],
    loseNextAnswerTo: undefined as string | undefined,
    /** If it rejects, the call is lost. */
    holdNextCall: undefined as Promise<void> | undefined,
    holdNextAnswer: undefined as Promise<void> | undefined,
    /** The broker's refusals. */
    failures: [] as status[],
    refusals: {} as Record<string, status>,
  };
  for (const method of METHODS) {
    const path = `/queue.QueueService/${method}`;
    const forward = async (call: any, answer: any) => {
      proxy.calls.push(method);
      proxy.requests.push(call.request);
      if (method in proxy.refusals) return answer({ code: proxy.refusals[method], details: 'refused' });
      const lose = proxy.loseNextAnswerTo === method;
      if (lose) proxy.loseNextAnswerTo = undefined;
      const { holdNextCall, holdNextAnswer } = proxy;
      proxy.holdNextCall = proxy.holdNextAnswer = undefined;
      try {
        await holdNextCall;
      } catch {
        return answer(DROPPED);
      }
      upstream.makeUnaryRequest(path, same, same, call.request, call.metadata, async (error, reply) => {
        if (error) proxy.failures.push(error.code);
        await holdNextAnswer;
        answer(lose ? DROPPED : error, reply);
      });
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
