import { setTimeout as sleep } from 'node:timers/promises';
import type { TcpProxy } from '../support/tcp-proxy';
import { CITUS_FAULTS } from './citus-faults';
import type { BrokerNode } from './cluster/broker-node';
import type { Cluster, Servers } from './cluster/cluster';
import type { PostgresPair } from './cluster/postgres-pair';
import type { Random } from './random';
import { LEASE_MS } from './workload/plan';

/** Resolves at the fault's end: when all that it stopped is running again. */
export type Inject<Postgres extends Servers = Servers> = (
  cluster: Cluster<Postgres>,
  random: Random,
) => Promise<void>;

const COMMON_FAULTS = {
  async 'kill-broker'({ brokers }, random) {
    await restart(random.pick(brokers), 'SIGKILL');
  },
  async 'suspend-broker'({ brokers }, random) {
    await random.pick(brokers).suspend(pause(random, LEASE_MS / 2, LEASE_MS * 1.5));
  },
  async 'rolling-restart'({ brokers }) {
    for (const broker of brokers) await restart(broker, 'SIGTERM');
  },
  async 'crash-postgres'({ postgres }, random) {
    await postgres.crashPrimary(pause(random, 0, 1000));
  },
  async 'kill-broker-and-postgres'({ brokers, postgres }, random) {
    const broker = random.pick(brokers);
    await broker.stop('SIGKILL');
    await postgres.crashPrimary(pause(random, 0, 500));
    await broker.start();
  },
  async 'stop-redis'(cluster, random) {
    await cluster.stopRedis(pause(random, 500, 2000));
  },
  async 'cut-database-links'({ brokers }, random) {
    const links = brokers.map(({ database }) => database);
    // An answer lost just after its commit is the hardest case, and a cut at a random time seldom hits it.
    for (const link of links)
      link.loseAnswerTo = random.pick([/queueti\.append/, /queueti\.(settle|ack_leases)/, /COMMIT/]);
    await cutRepeatedly(links, random);
    for (const link of links) link.loseAnswerTo = undefined;
  },
  async 'cut-client-links'({ brokers }, random) {
    await cutRepeatedly(
      brokers.flatMap(({ fronts }) => Object.values(fronts)),
      random,
    );
  },
  /** The open connections stay silent for good, as after a firewall has forgotten them. */
  async 'stall-links'({ brokers, redisRoute }, random) {
    random.pick(brokers).database.stall();
    if (random.chance(0.5)) redisRoute.stall();
    await pause(random, 500, 1000)();
  },
} satisfies Record<string, Inject>;

export const FAULTS_ON_POSTGRES = {
  ...COMMON_FAULTS,
  async 'crash-standby'({ postgres }, random) {
    await postgres.crashStandby(pause(random, 0, 1000));
  },
  async 'promote-standby'({ postgres }, random) {
    await postgres.failOver(pause(random, 300, 800));
  },
} satisfies Record<string, Inject<PostgresPair>>;

export const FAULTS_ON_CITUS = { ...COMMON_FAULTS, ...CITUS_FAULTS };

export type FaultKind = keyof typeof FAULTS_ON_POSTGRES | keyof typeof FAULTS_ON_CITUS;
export const FAULT_KINDS = Object.keys(FAULTS_ON_POSTGRES) as FaultKind[];
export const CITUS_FAULT_KINDS = Object.keys(FAULTS_ON_CITUS) as FaultKind[];

/** Shuffled rounds of all the kinds, so that even a short run has each. */
export function* schedule(kinds: readonly FaultKind[], random: Random): Generator<FaultKind, never> {
  for (;;) yield* random.shuffled(kinds);
}

function pause(random: Random, leastMs: number, mostMs: number): () => Promise<void> {
  return () => sleep(random.between(leastMs, mostMs));
}

async function restart(broker: BrokerNode, signal: 'SIGTERM' | 'SIGKILL'): Promise<void> {
  await broker.stop(signal);
  await broker.start();
}

async function cutRepeatedly(links: TcpProxy[], random: Random): Promise<void> {
  for (let cuts = 0; cuts < 5; cuts++) {
    await pause(random, 100, 400)();
    for (const link of links) if (random.chance(0.5)) link.cut();
  }
}
