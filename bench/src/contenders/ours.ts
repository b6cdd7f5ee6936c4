import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { v7 as uuidV7 } from 'uuid';
import { type Broker, startBroker } from '../broker.ts';
import { ROOT, type Scratch } from '../rig.ts';
import {
  BATCH,
  CALLERS,
  decode,
  encode,
  type Payload,
  priorityOf,
  publishAll,
  takeAll,
  Tally,
} from '../workload.ts';
import type { Contender, Session } from './contender.ts';

export const TOPIC = 'bench';

function grpcSession(broker: Broker, partitionOf?: (n: number) => string): Session {
  return {
    publish: (tally, count, batch) =>
      publishAll(tally, count, (payloads) => broker.grpc.publish(TOPIC, payloads, partitionOf), { batch }),
    consume: (tally) => broker.grpc.drain(TOPIC, tally),
    cleanUp: broker.emptied,
    brokerPid: broker.pid,
  };
}

export const grpc: Contender = async (scratch) => grpcSession(await startBroker(scratch));

/** Each batch is acked in a call of its own, by its ids. */
export const grpcByIds: Contender = async (scratch) => {
  const broker = await startBroker(scratch);
  return { ...grpcSession(broker), consume: (tally) => takeAll(tally, () => broker.grpc.take(TOPIC, tally)) };
};

export function grpcOverPartitions(partitions: number): Contender {
  return async (scratch) => grpcSession(await startBroker(scratch), (n) => `p${n % partitions}`);
}

export function grpcToGroups(groups: number): Contender {
  return async (scratch) => {
    const broker = await startBroker(scratch);
    const tallies = new Map(Array.from({ length: groups }, (_, index) => [`g${index}`, new Tally()]));
    for (const name of tallies.keys()) {
      await broker.http('POST', `/api/topics/${TOPIC}/consumer-groups`, { consumer_group: name });
    }
    const drain = ([consumerGroup, own]: [string, Tally]): Promise<void> =>
      broker.grpc.drain(TOPIC, own, { consumerGroup, callers: 2 });
    return {
      ...grpcSession(broker),
      groups,
      consume: async ({ issued }) => {
        for (const own of tallies.values()) own.expectUpTo(issued);
        await Promise.all([...tallies].map(drain));
      },
    };
  };
}

interface Popped {
  readonly transactionId: string;
  readonly partitionId: string;
  readonly leaseId: string;
  readonly data: Payload;
}

/** The requests that Queen's clients send, transaction ids included. */
async function queenSession(scratch: Scratch, newId: () => string): Promise<Session> {
  const broker = await startBroker(scratch);
  await broker.http('POST', '/api/v1/configure', { queue: TOPIC, options: { completedRetentionSeconds: 1 } });
  let pushes = 0;
  const push = (payloads: Payload[]): Promise<unknown> => {
    const partition = `p${pushes++ % 16}`;
    const items = payloads.map((payload) => ({
      queue: TOPIC,
      partition,
      payload,
      transactionId: newId(),
    }));
    return broker.http('POST', '/api/v1/push', { items });
  };
  const take = async (tally: Tally): Promise<number> => {
    const { messages } = await broker.http<{ messages: Popped[] }>(
      'GET',
      `/api/v1/pop/queue/${TOPIC}?batch=${BATCH}`,
    );
    if (messages.length === 0) return 0;
    const acknowledgments = messages.map(({ transactionId, partitionId, leaseId, data }) => {
      tally.receive(data);
      return { transactionId, partitionId, leaseId, status: 'completed', error: null };
    });
    const results = await broker.http<{ success: boolean }[]>('POST', '/api/v1/ack/batch', {
      consumerGroup: null,
      acknowledgments,
    });
    if (!results.every(({ success }) => success)) throw new Error('Acks were refused');
    return messages.length;
  };
  return {
    publish: (tally, count, batch) => publishAll(tally, count, push, { batch }),
    consume: (tally) => takeAll(tally, () => take(tally)),
    cleanUp: broker.emptied,
    brokerPid: broker.pid,
  };
}

export const queen: Contender = (scratch) => queenSession(scratch, randomUUID);

/** With version 7 UUIDs, which begin with the time. */
export const queenInTimeOrder: Contender = (scratch) => queenSession(scratch, uuidV7);

interface NodeClient {
  producer(): { publish(topic: string, payload: Buffer, options?: { priority: number }): Promise<string> };
  consumer(
    topic: string,
    options: { concurrency: number; signal: AbortSignal },
  ): { consume(handler: (message: { payload: Buffer }) => Promise<void>): Promise<void> };
  close(): void;
}

/** One `publish` and one handler call for each message, with as many in flight as the batch callers have. */
async function clientSession(scratch: Scratch, withPriorities: boolean): Promise<Session> {
  const broker = await startBroker(scratch);
  const { connect } = createRequire(import.meta.url)(join(ROOT, 'clients/node')) as {
    connect: (address: string, options: object) => Promise<NodeClient>;
  };
  const client = await connect(broker.grpcAddress, { insecure: true, token: broker.token });
  scratch.defer(() => client.close());
  const producer = client.producer();
  const concurrency = BATCH * CALLERS;
  return {
    publish: (tally, count) =>
      publishAll(
        tally,
        count,
        ([payload]) =>
          producer.publish(
            TOPIC,
            encode(payload),
            withPriorities ? { priority: priorityOf(payload) } : undefined,
          ),
        {
          batch: 1,
          callers: concurrency,
        },
      ),
    consume: async (tally) => {
      const stop = new AbortController();
      const consuming = client
        .consumer(TOPIC, { concurrency, signal: stop.signal })
        .consume(({ payload }) => Promise.resolve(tally.receive(decode(payload))));
      await tally.drained();
      stop.abort();
      await consuming;
    },
    cleanUp: broker.emptied,
    brokerPid: broker.pid,
  };
}

export const nodeClient: Contender = (scratch) => clientSession(scratch, false);

export const nodeClientWithPriorities: Contender = (scratch) => clientSession(scratch, true);
