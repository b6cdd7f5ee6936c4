import { floor } from '../contenders/floor.ts';
import { graphile } from '../contenders/graphile.ts';
import { grpc, grpcOverPartitions, grpcToGroups, nodeClient, queen } from '../contenders/ours.ts';
import { pgBoss } from '../contenders/pg-boss.ts';
import { payloadOf } from '../workload.ts';
import { jobs } from './jobs.ts';
import { latency } from './latency.ts';
import type { Measure } from './measure.ts';
import { scale } from './scale.ts';
import { dueAtOnce, sqlPublishes } from './staging.ts';
import { heldSnapshot, idle, soak } from './sustained.ts';
import { wholeCycle } from './throughput.ts';

const MESSAGES = 200_000;
const TEN_KB = Array.from({ length: 42 }, (_, n) => payloadOf(n).text).join('');

const optional = (measure: Measure): Measure => ({ ...measure, long: true });

export const MEASURES: Record<string, Measure> = {
  jobs: jobs('plain'),
  client: wholeCycle(nodeClient('plain'), MESSAGES),
  grpc: wholeCycle(grpc, MESSAGES),
  queen: wholeCycle(queen, MESSAGES),
  graphile: wholeCycle(graphile, MESSAGES / 4),
  boss: wholeCycle(pgBoss('plain'), MESSAGES / 8),
  floor: wholeCycle(floor, MESSAGES),
  latency,
  keyedJobs: optional(jobs('keyed')),
  partitionedJobs: optional(jobs('partitioned')),
  largeJobs: optional(jobs('plain', ({ n }) => ({ n, text: TEN_KB }))),
  priorities: optional(wholeCycle(nodeClient('priorities'), MESSAGES / 2)),
  bossPriorities: optional(wholeCycle(pgBoss('priorities'), MESSAGES / 8)),
  results: optional(wholeCycle(nodeClient('results'), MESSAGES / 4)),
  bossResults: optional(wholeCycle(pgBoss('results'), MESSAGES / 8)),
  groups: optional(wholeCycle(grpcToGroups(10), MESSAGES / 4)),
  // The first cycle creates the partitions.
  partitions: optional(wholeCycle(grpcOverPartitions(10_000), 10_000, { cycles: 2 })),
  due: optional(dueAtOnce(MESSAGES / 2)),
  sql: optional(sqlPublishes(MESSAGES / 10)),
  snapshot: heldSnapshot,
  scale,
  idle,
  soak,
};
