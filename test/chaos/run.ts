import { setTimeout as sleep } from 'node:timers/promises';
import { check } from './checker/check';
import { recoveryFrom } from './checker/recovery';
import type { Violation } from './checker/violation';
import { CitusNodes } from './cluster/citus-nodes';
import { BROKERS, type Cluster, type Servers, startCluster } from './cluster/cluster';
import { PostgresPair } from './cluster/postgres-pair';
import { type FaultKind, FAULTS_ON_CITUS, FAULTS_ON_POSTGRES, type Inject, schedule } from './faults';
import type { Fault, History } from './history';
import { Random } from './random';
import { confirmedMessages } from './report';
import { createBystanders } from './workload/bystanders';
import { StagingLedger } from './staging-ledger';
import { Ledger } from './workload/ledger';
import { LEASE_MS } from './workload/plan';
import { startWorkload } from './workload/workload';

export interface ChaosOptions {
  readonly seed: string;
  readonly faults: number;
  readonly kinds: readonly FaultKind[];
  /** Faults go on until this many messages are confirmed as well. */
  readonly messages: number;
  /** Messages a second, while the cluster keeps up. */
  readonly rate: number;
  readonly synchronous: boolean;
  /** The bin folder of a PostgreSQL that has Citus, to run on that. */
  readonly citus?: string;
  readonly log: (line: string) => void;
}

export interface ChaosResult {
  readonly history: History;
  readonly violations: Violation[];
  readonly brokerLogs: string[][];
}

const POLL_MS = 250;
const PATIENCE_MS = 60_000;
const DRAIN_MS_MAX = 300_000;

/** The caller runs `cleanUp` afterwards, as Jest does at the end of a file. */
export async function runChaos(options: ChaosOptions): Promise<ChaosResult> {
  const ledger = new Ledger(BROKERS);
  const onSurprise = (what: string): void => void ledger.history.surprises.push(what);
  if (!options.citus) {
    const cluster = await startCluster(await PostgresPair.start(options.synchronous), onSurprise);
    return runOn(cluster, FAULTS_ON_POSTGRES, ledger, options);
  }
  const cluster = await startCluster(await CitusNodes.start(options.citus), onSurprise);
  await createBystanders(cluster);
  return runOn(cluster, FAULTS_ON_CITUS, ledger, options);
}

async function runOn<Postgres extends Servers>(
  cluster: Cluster<Postgres>,
  faults: Record<string, Inject<Postgres>>,
  ledger: Ledger,
  options: ChaosOptions,
): Promise<ChaosResult> {
  const random = new Random(options.seed);
  const { history } = ledger;
  const staging = await StagingLedger.start(cluster, random.fork('staging'));
  const workload = await startWorkload(cluster.brokers, ledger, random, options.rate);

  const now = performance.now();
  let serving = await serviceReturns({ kind: 'start', startedAt: now, endedAt: now }, history);
  if (!serving) history.surprises.push('the cluster never came into service');
  const kinds = schedule(options.kinds, random.fork('schedule'));
  const wantsMore = (): boolean =>
    history.faults.length < options.faults || confirmedMessages(history) < options.messages;
  while (serving && wantsMore()) {
    const [kind, number] = [kinds.next().value, history.faults.length + 1];
    const dice = random.fork(`fault ${number}`);
    await sleep(dice.between(0, 1000));
    const startedAt = performance.now();
    await faults[kind](cluster, dice);
    const fault = { kind, startedAt, endedAt: performance.now() };
    history.faults.push(fault);
    serving = await serviceReturns(fault, history);
    const { ms, slowest } = recoveryFrom(fault, history);
    options.log(
      `${number}. ${kind}: lasted ${Math.round(fault.endedAt - startedAt)} ms, service back ` +
        `${Math.round(ms)} ms later (${slowest}); ${confirmedMessages(history)} messages so far`,
    );
  }

  options.log('Draining');
  workload.startDraining();
  const [stagingViolations] = await Promise.all([staging.finish(), drain(history)]);
  await workload.stop();
  await workload.readEveryResult();
  await Promise.all(cluster.brokers.map((broker) => broker.stop('SIGKILL')));
  const violations = [...check(history), ...stagingViolations];
  return { history, violations, brokerLogs: cluster.brokers.map(({ log }) => log) };
}

/** The next fault waits for this, so that a slow recovery has one cause. */
async function serviceReturns(fault: Fault, history: History): Promise<boolean> {
  while (performance.now() - fault.endedAt < PATIENCE_MS) {
    if (Number.isFinite(recoveryFrom(fault, history).ms)) return true;
    await sleep(POLL_MS);
  }
  return false;
}

/** Waits until any lease would have lapsed and come back, and much longer if something seems lost. */
async function drain(history: History): Promise<void> {
  const giveUpAt = performance.now() + DRAIN_MS_MAX;
  const quietFor = async (ms: number): Promise<void> => {
    const lastAt = (): number => history.deliveries.at(-1)?.answeredAt ?? 0;
    while (performance.now() < Math.min(lastAt() + ms, giveUpAt)) await sleep(POLL_MS);
  };
  await quietFor(1.5 * LEASE_MS);
  const unfinished = check(history).some(({ property }) => property === 'lost' || property === 'pipeline');
  if (unfinished) await quietFor(10 * LEASE_MS);
}
