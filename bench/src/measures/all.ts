import { floor } from '../contenders/floor.ts';
import { graphile } from '../contenders/graphile.ts';
import {
  grpc,
  grpcByIds,
  grpcOverPartitions,
  grpcToGroups,
  nodeClient,
  nodeClientWithPriorities,
  queen,
  queenInTimeOrder,
} from '../contenders/ours.ts';
import { pgBoss, pgBossWithPriorities } from '../contenders/pg-boss.ts';
import { latency } from './latency.ts';
import type { Measure } from './measure.ts';
import { scale } from './scale.ts';
import { dueAtOnce, sqlPublishes } from './staging.ts';
import { heldSnapshot, idle, soak } from './sustained.ts';
import { singleCalls, wholeCycle } from './throughput.ts';

const MESSAGES = 200_000;

export const MEASURES: Record<string, Measure> = {
  floor: wholeCycle(floor, MESSAGES),
  grpc: wholeCycle(grpc, MESSAGES),
  graphile: wholeCycle(graphile, MESSAGES / 2),
  ids: wholeCycle(grpcByIds, MESSAGES),
  client: wholeCycle(nodeClient, MESSAGES),
  queen: wholeCycle(queen, MESSAGES),
  queenV7: wholeCycle(queenInTimeOrder, MESSAGES),
  boss: wholeCycle(pgBoss, MESSAGES / 4),
  priorities: wholeCycle(nodeClientWithPriorities, MESSAGES),
  bossPriorities: wholeCycle(pgBossWithPriorities, MESSAGES / 4),
  // As many messages as pg-boss has. The first cycle creates the partitions.
  partitions: wholeCycle(grpcOverPartitions(10_000), 10_000, { cycles: 5 }),
  groups: wholeCycle(grpcToGroups(10), MESSAGES / 4),
  floor1000: wholeCycle(floor, MESSAGES * 2, { batch: 1000 }),
  grpc1000: wholeCycle(grpc, MESSAGES * 2, { batch: 1000 }),
  single: singleCalls,
  due: dueAtOnce(MESSAGES / 2),
  sql: sqlPublishes(MESSAGES / 10),
  latency,
  snapshot: heldSnapshot,
  scale,
  idle,
  soak,
};
