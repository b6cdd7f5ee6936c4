import { randomUUID } from 'node:crypto';
import { type Broker, startBroker } from '../broker.ts';
import { connectClient } from '../node-client.ts';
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
import type { Contender, Feature, Session } from './contender.ts';

export const TOPIC = 'bench';

function grpcSession(broker: Broker, partitionOf?: (n: number) => string): Session {
  return {
    publish: (tally, count) =>
      publishAll(tally, count, (payloads) => broker.grpc.publish(TOPIC, payloads, partitionOf)),
    consume: (tally) => broker.grpc.drain(TOPIC, tally),
    cleanUp: broker.emptied,
    brokerPid: broker.pid,
  };
}

export const grpc: Contender = async (scratch) => grpcSession(await startBroker(scratch));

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
export const queen: Contender = async (scratch) => {
  const broker = await startBroker(scratch);
  await broker.http('POST', '/api/v1/configure', { queue: TOPIC, options: { completedRetentionSeconds: 1 } });
  let pushes = 0;
  const push = (payloads: Payload[]): Promise<unknown> => {
    const partition = `p${pushes++ % 16}`;
    const items = payloads.map((payload) => ({
      queue: TOPIC,
      partition,
      payload,
      transactionId: randomUUID(),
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
    publish: (tally, count) => publishAll(tally, count, push),
    consume: (tally) => takeAll(tally, () => take(tally)),
    cleanUp: broker.emptied,
    brokerPid: broker.pid,
  };
};

/** One `publish` and one handler call for each message, with as many in flight as the batch callers have. */
export function nodeClient(feature: Feature): Contender {
  return async (scratch) => {
    const broker = await startBroker(scratch);
    if (feature === 'results')
      await broker.http('PATCH', `/api/topic-configs/${TOPIC}`, { result_ttl_seconds: 3600 });
    const client = await connectClient(scratch, broker);
    const producer = client.producer();
    const concurrency = BATCH * CALLERS;
    const publish = ([payload]: Payload[]): Promise<string> =>
      producer.publish(
        TOPIC,
        encode(payload),
        feature === 'priorities' ? { priority: priorityOf(payload) } : undefined,
      );
    return {
      publish: (tally, count) => publishAll(tally, count, publish, { batch: 1, callers: concurrency }),
      consume: async (tally) => {
        const stop = new AbortController();
        const consuming = client.consumer(TOPIC, { concurrency, signal: stop.signal }).consume((message) => {
          const payload = decode(message.payload);
          tally.receive(payload);
          return Promise.resolve(feature === 'results' ? { n: payload.n } : undefined);
        });
        await tally.drained();
        stop.abort();
        await consuming;
      },
      cleanUp: broker.emptied,
      brokerPid: broker.pid,
    };
  };
}
