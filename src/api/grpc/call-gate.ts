// grpc-js tells an interceptor nothing of a message until it has received, inflated and decoded all of it,
// so the gate reaches into the call for its HTTP/2 stream and its codec. The tests of limits cover both.
import { constants, type ServerHttp2Stream } from 'node:http2';
import type { ServerInterceptingCallInterface, ServerInterceptor, ServerWritableStream } from '@grpc/grpc-js';
import { loadSync } from 'protobufjs';
import type { Settings } from '../../config/settings';
import { BrokerError } from '../../broker-error';
import { messageOf } from '../../observability/message-of';
import type { Refusals } from '../../observability/metrics/refusals';
import { COUNTED_REPLY_BYTES, type ReplyMemory } from '../../cluster/memory/reply-memory';
import type { CallKind, RequestMemory } from '../../cluster/memory/request-memory';
import { fieldCounter, type FieldCounter } from './field-counter';
import { toStatus } from './grpc-error.filter';
import { QUEUE_PROTO, QUEUE_SERVICE } from './grpc-options';

interface BaseCall extends ServerInterceptingCallInterface {
  readonly stream: ServerHttp2Stream;
  handler: { path: string; serialize: (reply: unknown) => Buffer; deserialize: (bytes: Buffer) => unknown };
}

interface Method {
  readonly kind: CallKind;
  readonly countFields: FieldCounter;
}

const HEALTH_CHECK = '/grpc.health.v1.Health/Check';
const HEALTH_REQUEST_BYTES_MAX = 1024;
const FOREIGN_METHOD: Method = { kind: 'other', countFields: fieldCounter(undefined) };
const CALL_EVENTS = ['data', 'end', 'close', 'wantTrailers'];
const FRAME_HEADER_BYTES = 5;
/** The most that deflate can expand. */
const INFLATION_MAX = 1032;

function kindOf(method: string): CallKind {
  if (/Ack$|Nack$|^ExtendLease$/.test(method)) return 'settle';
  return /Dequeue$|^Subscribe$/.test(method) ? 'claim' : 'other';
}

function methodsByPath(): Map<string, Method> {
  const proto = loadSync(QUEUE_PROTO);
  return new Map(
    proto
      .lookupService(QUEUE_SERVICE)
      .methodsArray.map(({ name, requestType }) => [
        `/queue.${QUEUE_SERVICE}/${name}`,
        { kind: kindOf(name), countFields: fieldCounter(proto.lookupType(requestType)) },
      ]),
  );
}

/** Counts each call's request from its first byte, and its reply until it has been read. */
export function callGate(
  limits: Settings['limits'],
  requests: RequestMemory,
  replies: ReplyMemory,
  refusals: Refusals,
): ServerInterceptor {
  const methods = methodsByPath();

  return ({ path, responseStream }, intercepted) => {
    const call = intercepted as BaseCall;
    const { stream, handler } = call;
    const { kind, countFields } = methods.get(path) ?? FOREIGN_METHOD;
    const hold = requests.holdFor(kind);
    const exemptBytes = path === HEALTH_CHECK ? HEALTH_REQUEST_BYTES_MAX : -1;
    let received = 0;
    let inflation = 0;
    let refused = false;

    const refuse = (error: BrokerError): BrokerError => {
      if (refused) return error;
      refused = true;
      refusals.count(error.kind);
      hold.release();
      const { code, message, metadata } = toStatus(error);
      call.sendStatus({ code, details: message, metadata });
      // What has arrived stays in memory for as long as the stream is open.
      if (!stream.readableEnded) setImmediate(() => stream.close());
      return error;
    };
    const admit = (bytes: number, values?: number): BrokerError | undefined => {
      const refusal = bytes > exemptBytes ? hold.resize(bytes, values) : undefined;
      return refusal && refuse(refusal);
    };

    const deadline = setTimeout(() => {
      refuse(new BrokerError('invalid', `request did not arrive within ${limits.requestBodyTimeoutMs} ms`));
    }, limits.requestBodyTimeoutMs).unref();
    stream.on('end', () => clearTimeout(deadline));
    stream.on('close', () => {
      clearTimeout(deadline);
      hold.release();
      // The stream outlives its call until a full collection, and would keep the request and reply with it.
      for (const event of CALL_EVENTS) stream.removeAllListeners(event);
    });
    stream.prependListener('data', (chunk: Buffer) => {
      if (received === 0) {
        inflation = chunk[0] === 1 ? INFLATION_MAX : 1;
        const declared = chunk.length < FRAME_HEADER_BYTES ? 0 : chunk.readUInt32BE(1);
        if (declared > limits.httpBodyBytes) {
          refuse(new BrokerError('too_large', `request is larger than ${limits.httpBodyBytes} bytes`));
        } else if (declared > chunk.length) {
          const refusal = hold.declare(declared);
          if (refusal) refuse(refusal);
        }
      }
      received += chunk.length;
      admit(Math.max(received, Math.min(received * inflation, limits.httpBodyBytes)));
    });

    call.handler = {
      path,
      deserialize: (bytes) => {
        try {
          const refusal = admit(bytes.length, countFields(bytes, limits.requestValues));
          if (refusal) throw refusal;
          return handler.deserialize(bytes);
        } catch (error) {
          throw refuse(new BrokerError('invalid', `request is not valid protobuf: ${messageOf(error)}`));
        }
      },
      serialize: (reply) => {
        const bytes = handler.serialize(reply);
        // A stream's messages are counted a claim at a time, where they are written.
        if (!responseStream && bytes.length > COUNTED_REPLY_BYTES) {
          stream.on(
            'close',
            replies.track(bytes.length, () => reset(stream)),
          );
        }
        return bytes;
      },
    };
    if (responseStream) dropWritesAfterEnd(call);
    admit(0);
    // The declared type is the wrapper class, which costs several objects a call and adds nothing here.
    return intercepted as ReturnType<ServerInterceptor>;
  };
}

/** A deadline ends the stream under the messages queued for it, and a write after that keeps the status from going out. */
function dropWritesAfterEnd(call: BaseCall): void {
  const sendMessage = call.sendMessage.bind(call);
  call.sendMessage = (message, sent) => {
    if (!call.stream.writableEnded) sendMessage(message, sent);
  };
}

/** Ends a call and drops what it has yet to send. A status would only queue behind that. */
export function cutOff(call: ServerWritableStream<unknown, Buffer>): void {
  reset((call as unknown as { call: BaseCall }).call.stream);
}

/** Clients report this code as RESOURCE_EXHAUSTED. */
function reset(stream: ServerHttp2Stream): void {
  stream.on('error', () => undefined).close(constants.NGHTTP2_ENHANCE_YOUR_CALM);
}
