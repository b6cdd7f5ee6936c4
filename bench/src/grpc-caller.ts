import { join } from 'node:path';
import { Client, type ClientReadableStream, credentials, Metadata } from '@grpc/grpc-js';
import protobuf from 'protobufjs';
import { ROOT } from './rig.ts';
import { BATCH, CALLERS, decode, encode, inParallel, type Payload, takeAll, type Tally } from './workload.ts';

export interface Delivered {
  readonly id: string;
  readonly receipt: string;
  readonly payload: Buffer;
}

const SERVICE = protobuf
  .loadSync(join(ROOT, 'proto/queue.proto'))
  .resolveAll()
  .lookupService('queue.QueueService');

function wireOf<Reply>(name: string): [string, (request: object) => Buffer, (bytes: Buffer) => Reply] {
  const { resolvedRequestType: request, resolvedResponseType: reply } = SERVICE.methods[name];
  if (!request || !reply) throw new Error(`${name} has no message types`);
  return [
    `/queue.QueueService/${name}`,
    (value) => request.encode(value).finish() as Buffer,
    (bytes) => reply.decode(bytes) as Reply,
  ];
}

const unchanged = (bytes: Buffer): Buffer => bytes;

/** A plain grpc-js client of the service. */
export class GrpcCaller {
  private readonly client: Client;
  private readonly metadata = new Metadata();

  constructor(address: string, token: string) {
    this.client = new Client(address, credentials.createInsecure(), {
      'grpc.enable_channelz': 0,
      'grpc.enable_retries': 0,
      // As in our Node client. gRPC's other implementations widen the window by themselves.
      'grpc-node.flow_control_window': 4 * 2 ** 20,
    });
    this.metadata.set('authorization', `Bearer ${token}`);
  }

  async call<Reply>(name: string, request: object): Promise<Reply> {
    const [path, write, read] = wireOf<Reply>(name);
    return read(await this.unary(path, write(request)));
  }

  subscribe(request: object): ClientReadableStream<Delivered> {
    const stream = this.client.makeServerStreamRequest(
      ...wireOf<Delivered>('Subscribe'),
      request,
      this.metadata,
    );
    return stream.on('error', () => undefined);
  }

  publish(topic: string, payloads: Payload[], partitionOf?: (n: number) => string): Promise<unknown> {
    const messages = payloads.map((payload) => ({
      payload: encode(payload),
      partition: partitionOf?.(payload.n),
    }));
    return this.call('BatchEnqueue', { topic, messages });
  }

  async claim(
    topic: string,
    tally: Tally,
    { consumerGroup = '', count = BATCH, waitMs = 0 } = {},
  ): Promise<Delivered[]> {
    const request = { topic, consumerGroup, count, waitMs };
    const { messages } = await this.call<{ messages: Delivered[] }>('BatchDequeue', request);
    for (const { payload } of messages) tally.receive(decode(payload));
    return messages;
  }

  async ack(messages: Delivered[], consumerGroup = ''): Promise<void> {
    const request = { consumerGroup, ids: messages.map(({ id }) => id), receipts: [messages[0].receipt] };
    const { failures } = await this.call<{ failures: unknown[] }>('BatchAck', request);
    if (failures.length > 0) throw new Error(`Acks were refused: ${JSON.stringify(failures[0])}`);
  }

  /** Claims and acks one batch, and gives its size. */
  async take(topic: string, tally: Tally, options: Parameters<GrpcCaller['claim']>[2] = {}): Promise<number> {
    const messages = await this.claim(topic, tally, options);
    if (messages.length > 0) await this.ack(messages, options.consumerGroup);
    return messages.length;
  }

  /** Consumes everything that is outstanding. Each claim acks the caller's batch before it. */
  async drain(topic: string, tally: Tally, { consumerGroup = '', callers = CALLERS } = {}): Promise<void> {
    const held = Array.from({ length: callers }, (): Delivered[] => []);
    const take = async (caller: number): Promise<number> => {
      const request = { topic, consumerGroup, count: BATCH, ackReceipt: held[caller].at(0)?.receipt ?? '' };
      const { messages, acked } = await this.call<{ messages: Delivered[]; acked: number }>(
        'BatchDequeue',
        request,
      );
      if (acked !== held[caller].length) throw new Error(`${acked} of ${held[caller].length} were acked`);
      for (const { payload } of messages) tally.receive(decode(payload));
      held[caller] = messages;
      return messages.length;
    };
    await takeAll(tally, take, callers);
    await inParallel(callers, async (caller) => {
      if (held[caller].length > 0) await take(caller);
    });
    tally.requireAllReceived();
  }

  close(): void {
    this.client.close();
  }

  /** A finished call stays in memory until a full collection, so it is given only bytes to hold on to. */
  private unary(path: string, request: Buffer): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      this.client.makeUnaryRequest(path, unchanged, unchanged, request, this.metadata, (error, reply) =>
        error ? reject(error) : resolve(reply as Buffer),
      );
    });
  }
}
