import { status } from '@grpc/grpc-js';
import type { TestBroker } from '../support';
import type { Row } from './access-table';
import type { Scene } from './scene';

type Headers = Record<string, string>;
type Outcome = 'done' | 'unauthenticated' | 'forbidden' | 'refused' | 'broken';

function httpOutcome(code: number): Outcome {
  if (code === 401) return 'unauthenticated';
  if (code === 403) return 'forbidden';
  return code < 300 ? 'done' : code < 500 ? 'refused' : 'broken';
}

function grpcOutcome(code: status): Outcome {
  if (code === status.UNAUTHENTICATED) return 'unauthenticated';
  if (code === status.PERMISSION_DENIED) return 'forbidden';
  return code === status.OK
    ? 'done'
    : [status.UNKNOWN, status.INTERNAL].includes(code)
      ? 'broken'
      : 'refused';
}

function firstOfStream(broker: TestBroker, request: object, headers: Headers) {
  const stream = broker.grpc.subscribe({ ...request, window: 1 }, headers);
  return new Promise((resolve, reject) => stream.on('data', resolve).on('error', reject)).finally(() =>
    stream.cancel(),
  );
}

/** Makes a row's call on a scene. */
export async function send(
  broker: TestBroker,
  row: Row,
  scene: Scene,
  headers: Headers,
  body: object | string | undefined = row.body?.(scene),
) {
  const [method, target] = row.call.split(' ');
  if (method === 'RPC') {
    const call: Promise<any> =
      target === 'Subscribe'
        ? firstOfStream(broker, body as object, headers)
        : broker.grpc.call(target, body as object, headers);
    const { code = status.OK, details = '' } = await call.then(
      (reply) => reply.failures?.[0] ?? {},
      (error) => error,
    );
    return { outcome: grpcOutcome(code), text: details as string };
  }
  const path = target.replace(/:(\w+)/g, (_, name: 'id') => encodeURIComponent(scene[name]));
  const reply = await broker.http[method.toLowerCase() as 'get'](path)
    .query(row.query?.(scene) ?? {})
    .set(headers)
    .send(body);
  return { outcome: httpOutcome(reply.status), text: reply.text };
}
