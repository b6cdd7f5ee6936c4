import { randomInt } from 'node:crypto';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { messageOf } from '../../src/observability/message-of';
import { cleanUp } from '../support/cleanup';
import { CITUS_FAULT_KINDS, FAULT_KINDS } from './faults';
import { describeViolations, summarise } from './report';
import { type ChaosOptions, type ChaosResult, runChaos } from './run';

interface Flags
  extends
    Pick<ChaosOptions, 'seed' | 'messages' | 'rate' | 'citus'>,
    Partial<Pick<ChaosOptions, 'faults' | 'kinds'>> {
  readonly asyncStandby?: boolean;
  readonly keep?: boolean;
}

function wholeNumber(most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number up to ${most}.`);
  };
}

function saveEvidence({ history, violations, brokerLogs }: ChaosResult): string {
  const folder = mkdtempSync(join(tmpdir(), 'queueti-chaos-'));
  const { publishes, deliveries, settlements, faults } = history;
  for (const [name, events] of Object.entries({ publishes, deliveries, settlements, faults, violations })) {
    writeFileSync(join(folder, `${name}.jsonl`), events.map((event) => JSON.stringify(event)).join('\n'));
  }
  brokerLogs.forEach((lines, index) => writeFileSync(join(folder, `broker-${index}.log`), lines.join('\n')));
  return folder;
}

async function main(): Promise<number> {
  const command = new Command('npm run chaos --')
    .description('Runs a local cluster under faults, and checks what its clients saw')
    .option('--seed <text>', 'fixes the faults and their order', String(randomInt(1e6)))
    .option('--faults <count>', 'the least number of faults (default: one of each kind)', wholeNumber(10_000))
    .option('--messages <count>', 'the least number of confirmed messages', wholeNumber(5_000_000), 0)
    .option('--rate <count>', 'messages a second between faults', wholeNumber(50_000), 1000)
    .addOption(
      new Option('--kinds <kind...>', 'the faults to use (default: all that apply)').choices([
        ...new Set([...FAULT_KINDS, ...CITUS_FAULT_KINDS]),
      ]),
    )
    .addOption(
      new Option(
        '--citus <folder>',
        'run on Citus, from the bin folder of a PostgreSQL that has it',
      ).conflicts('asyncStandby'),
    )
    .option('--async-standby', 'commit without waiting for the standby, to see a promotion fail the check')
    .option('--keep', 'save the history and the logs even if the check passes')
    .parse();
  const flags = command.opts<Flags>();
  const possible = flags.citus ? CITUS_FAULT_KINDS : FAULT_KINDS;
  const { kinds = possible, faults = kinds.length } = flags;
  const misfit = kinds.find((kind) => !possible.includes(kind));
  if (misfit) command.error(`error: ${misfit} applies only ${flags.citus ? 'without' : 'with'} --citus`);

  console.log(`Seed ${flags.seed}`);
  const result = await runChaos({
    ...flags,
    kinds,
    faults,
    synchronous: !flags.asyncStandby,
    log: console.log,
  });
  console.log([...summarise(result.history), `Took ${Math.round(process.uptime())} s`].join('\n'));
  const passed = result.violations.length === 0;
  console.log(passed ? 'No violations' : ['VIOLATIONS', ...describeViolations(result.violations)].join('\n'));
  if (!passed || flags.keep) console.log(`The history and the brokers' logs are in ${saveEvidence(result)}`);
  return passed ? 0 : 1;
}

let ending: Promise<void> | undefined;
function end(code: number): void {
  ending ??= cleanUp().then(() => process.exit(code));
}

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => end(130));
main().then(end, (error: unknown) => {
  console.error(`The run broke off: ${messageOf(error)}`);
  end(2);
});
