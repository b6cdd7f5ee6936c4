import { onCleanup } from '../../support/cleanup';
import type { BrokerNode } from '../cluster/broker-node';
import type { Door } from '../doors/door';
import { GrpcConnection } from '../doors/grpc-connection';
import { BatchDoor, StreamDoor, UnaryDoor } from '../doors/grpc-doors';
import { HttpClient } from '../doors/http';
import { QueenDoor } from '../doors/queen-door';
import { RestDoor } from '../doors/rest-door';
import type { Random } from '../random';
import { Consumer } from './consumer';
import type { Ledger } from './ledger';
import { CONSUMERS, type DoorName, FRAGILE_ATTEMPTS, PRODUCERS, TOPICS } from './plan';
import { produce } from './producer';
import { awaitResults, readEveryResult } from './result-reader';
import type { Phase, Worker } from './worker';

export interface Workload {
  startDraining(): void;
  stop(): Promise<void>;
  readEveryResult(): Promise<void>;
}

export async function startWorkload(
  brokers: readonly BrokerNode[],
  ledger: Ledger,
  random: Random,
  rate: number,
): Promise<Workload> {
  await createTopics(new HttpClient(brokers[0].fronts.rest.port));
  const doors = brokers.map(doorsOf);
  let phase: Phase = 'running';
  let workers = 0;
  const workerOn = (home: number, door: DoorName): Worker => ({
    ledger,
    random: random.fork(`worker ${workers++}`),
    routes: brokers.map((_, step) => {
      const broker = (home + step) % brokers.length;
      return { broker, door: doors[broker][door]() };
    }),
    phase: () => phase,
  });

  const producers = brokers.flatMap((_, home) =>
    PRODUCERS.map((plan) => {
      const ownRate = (rate * (plan.share ?? 0)) / brokers.length;
      return produce(workerOn(home, plan.door), plan, `${plan.door}${home}`, ownRate);
    }),
  );
  const consumers = CONSUMERS.flatMap((plan) =>
    plan.doors.map((door, home) => new Consumer(workerOn(home, door), plan).run()),
  );

  const readers = brokers.map((_, home) => awaitResults(workerOn(home, 'rest')));

  const stop = async (): Promise<void> => {
    phase = 'stopped';
    await Promise.all([...producers, ...consumers, ...readers]);
  };
  onCleanup(stop);
  return {
    stop,
    readEveryResult: () => readEveryResult(workerOn(0, 'rest')),
    startDraining: () => void (phase = 'draining'),
  };
}

function doorsOf({ fronts }: BrokerNode): Record<DoorName, () => Door> {
  const grpc = new GrpcConnection(fronts.grpc.port);
  const [rest, queen] = [new HttpClient(fronts.rest.port), new HttpClient(fronts.queen.port)];
  return {
    unary: () => new UnaryDoor(grpc),
    batch: () => new BatchDoor(grpc),
    stream: () => new StreamDoor(grpc),
    rest: () => new RestDoor(rest),
    queen: () => new QueenDoor(queen),
  };
}

async function createTopics(rest: HttpClient): Promise<void> {
  for (const { name, groups, limits, partitionConcurrency, deadLettersOf, keepsResults } of TOPICS) {
    const fragile = TOPICS.some((topic) => topic.deadLettersOf === name);
    const config = {
      partition_concurrency: partitionConcurrency,
      max_retries: fragile ? FRAGILE_ATTEMPTS : 0,
      result_ttl_seconds: keepsResults ? 86_400 : undefined,
    };
    if (!deadLettersOf) await rest.send('PUT', `/api/topic-configs/${name}`, config);
    for (const group of groups)
      await rest.post(`/api/topics/${name}/consumer-groups`, { consumer_group: group });
    for (const [group, own] of Object.entries(limits ?? {}))
      await rest.send('PATCH', `/api/topics/${name}/consumer-groups/${group}`, own);
  }
}
