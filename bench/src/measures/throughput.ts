import { cpus } from 'node:os';
import pidusage from 'pidusage';
import type { Contender, Session } from '../contenders/contender.ts';
import { type Scratch, valueOf } from '../rig.ts';
import { secondsOf, Tally } from '../workload.ts';
import type { Figures, Measure } from './measure.ts';

const WAL_POSITION = `SELECT pg_current_wal_lsn() - '0/0'`;
const RATES = ['publish', 'consume', 'whole'];

/** Processor time so far, in ms. The database is given all that the machine spent outside the other two. */
async function processorTimes({ brokerPid }: Session): Promise<number[]> {
  const { user, system } = process.cpuUsage();
  const callers = (user + system) / 1000;
  const broker = brokerPid ? (await pidusage(brokerPid)).ctime : 0;
  const machine = cpus().reduce((sum, { times }) => sum + times.user + times.nice + times.sys, 0);
  return [callers, broker, machine - callers - broker];
}

/** Publishes, then consumes and acks, then cleans up. */
async function cycle(scratch: Scratch, session: Session, tally: Tally, count: number): Promise<Figures> {
  const walBefore = await valueOf(scratch, WAL_POSITION);
  const timesBefore = await processorTimes(session);
  const publishing = await secondsOf(() => session.publish(tally, count));
  // Autovacuum would soon do this, and the peers' plans depend on it. It is not timed.
  await scratch.pool.query('ANALYZE');
  const consuming = await secondsOf(() => session.consume(tally));
  const cleaning = await secondsOf(() => session.cleanUp());
  const deliveries = count * (session.groups ?? 1);
  const [callersUs, brokerUs, databaseUs] = (await processorTimes(session)).map(
    (ms, index) => ((ms - timesBefore[index]) * 1000) / deliveries,
  );
  return {
    publish: count / publishing,
    consume: deliveries / consuming,
    whole: deliveries / (publishing + consuming + cleaning),
    walBytes: ((await valueOf(scratch, WAL_POSITION)) - walBefore) / count,
    callersUs,
    brokerUs,
    databaseUs,
    brokerMb: session.brokerPid ? (await pidusage(session.brokerPid)).memory / 2 ** 20 : 0,
  };
}

/** The figures of equal cycles taken as one: rates by their total time, costs by their mean. */
function combined(cycles: Figures[]): Figures {
  const mean = (valueOf: (cycle: Figures) => number): number =>
    cycles.reduce((sum, one) => sum + valueOf(one), 0) / cycles.length;
  return Object.fromEntries(
    Object.keys(cycles[0]).map((name) => [
      name,
      RATES.includes(name) ? 1 / mean((one) => 1 / one[name]) : mean((one) => one[name]),
    ]),
  );
}

/** As many cycles go first as are measured, since Node takes thousands of calls to compile its hot paths. */
export function wholeCycle(contender: Contender, count: number, { cycles = 1 } = {}): Measure {
  return {
    run: (rig) =>
      rig.withDatabase(async (scratch) => {
        const session = await contender(scratch);
        const tally = new Tally();
        const all: Figures[] = [];
        while (all.length < 2 * cycles) all.push(await cycle(scratch, session, tally, count));
        return { ...combined(all.slice(cycles)), cold: all[0].whole };
      }),
  };
}
