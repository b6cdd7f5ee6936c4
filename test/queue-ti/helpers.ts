import { setTimeout as sleep } from 'node:timers/promises';
import type { BrokerHandle } from '../support';

let topicsMade = 0;

export const newTopic = () => `topic-${++topicsMade}`;
export const range = (count: number) => Array.from({ length: count }, (_, index) => index);
export const numberOf = (message: { payload: Buffer | string }) => Number(message.payload.toString());
export const ascending = (numbers: number[]) => numbers.toSorted((left, right) => left - right);
export const numbersOf = (messages: any[]) => ascending(messages.map(numberOf));

/** Publishes the payloads "0", "1", ... and gives their ids. */
export async function fill(
  broker: BrokerHandle,
  topic: string,
  count: number,
  fields?: (index: number) => object,
) {
  const messages = range(count).map((index) => ({ payload: Buffer.from(String(index)), ...fields?.(index) }));
  return (await broker.grpc.call('BatchEnqueue', { topic, messages })).ids as string[];
}

export async function take(broker: BrokerHandle, topic: string, fields: object = {}): Promise<any[]> {
  return (await broker.grpc.call('BatchDequeue', { topic, count: 1000, ...fields })).messages;
}

export function configure(broker: BrokerHandle, topic: string, config: object) {
  return broker.http.put(`/api/topic-configs/${topic}`).send(config).expect(200);
}

export function register(broker: BrokerHandle, topic: string, group: string) {
  return broker.http.post(`/api/topics/${topic}/consumer-groups`).send({ consumer_group: group }).expect(201);
}

/** The status and text of a call that has to fail. */
export function refusalOf(call: Promise<unknown>): Promise<[number, string]> {
  return call.then(
    () => Promise.reject(new Error('the call succeeded')),
    (error) => [error.code, error.details],
  );
}

interface WorkerOptions {
  concurrency?: number;
  handlerMs?: number | ((message: any) => number);
  ignores?: (message: any) => boolean;
  /** Where its acks go, if not to the broker that it streams from. */
  ackVia?: BrokerHandle;
}

/** A streaming consumer that never pauses: it buffers all that it is sent, and acks without a receipt. */
export function startWorker(
  broker: BrokerHandle,
  request: Record<string, unknown>,
  options: WorkerOptions = {},
) {
  const { concurrency = 1, handlerMs = 0, ignores = () => false, ackVia = broker } = options;
  const stream = broker.grpc.subscribe(request);
  const worker = { stream, received: [] as any[], acked: [] as any[], running: 0, mostRunning: 0 };
  const buffer: any[] = [];

  const work = async () => {
    worker.mostRunning = Math.max(worker.mostRunning, ++worker.running);
    for (let message = buffer.shift(); message; message = buffer.shift()) {
      if (ignores(message)) continue;
      await sleep(typeof handlerMs === 'number' ? handlerMs : handlerMs(message));
      await ackVia.grpc.call('Ack', { id: message.id, consumerGroup: request.consumerGroup }).then(
        () => worker.acked.push(message),
        () => undefined,
      );
    }
    worker.running--;
  };
  stream.on('data', (message) => {
    worker.received.push(message);
    buffer.push(message);
    if (worker.running < concurrency) void work();
  });
  return worker;
}
