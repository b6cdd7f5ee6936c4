import { mkdirSync, writeFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { citusTables, measureCitus } from './citus.ts';
import { MEASURES } from './measures/all.ts';
import type { Figures } from './measures/measure.ts';
import { chart, format, type Medians, tables } from './report.ts';
import { Rig, ROOT } from './rig.ts';
import { quantile } from './workload.ts';

const USAGE = `npm run bench -- [--all] [--rounds N] [--db-url URL] [MEASURE...]
npm run bench -- --citus BIN_FOLDER
Measures: ${Object.keys(MEASURES).join(', ')}`;

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    all: { type: 'boolean' },
    rounds: { type: 'string', default: '3' },
    'db-url': { type: 'string' },
    citus: { type: 'string' },
    help: { type: 'boolean' },
  },
});
const rounds = Number(options.rounds);
if (options.help || !(rounds >= 1) || positionals.some((name) => !(name in MEASURES))) {
  console.error(USAGE);
  process.exit(options.help ? 0 : 2);
}
const names =
  positionals.length > 0
    ? positionals
    : Object.keys(MEASURES).filter((name) => options.all ?? !MEASURES[name].long);

/** Adds to `runs` as it goes, so that a measure that fails loses no other's figures. */
async function runRounds(rig: Rig, runs: Record<string, Figures[]>): Promise<void> {
  for (let round = 1; round <= rounds; round++) {
    for (const name of names.filter((one) => round === rounds || !MEASURES[one].once)) {
      process.stderr.write(`Round ${round} of ${rounds}, ${name}: `);
      const figures = await MEASURES[name].run(rig);
      (runs[name] ??= []).push(figures);
      console.error(
        Object.entries(figures)
          .slice(0, 4)
          .map(([figure, value]) => `${figure} ${format(value)}`)
          .join('  '),
      );
    }
  }
}

function mediansOf(runs: Figures[]): Figures {
  return Object.fromEntries(
    Object.keys(runs[0]).map((name) => [
      name,
      quantile(
        runs.map((run) => run[name]),
        0.5,
      ),
    ]),
  );
}

const folder = join(ROOT, 'bench/results');
mkdirSync(folder, { recursive: true });

if (options.citus) {
  const report = citusTables(await measureCitus(options.citus));
  writeFileSync(join(folder, 'citus.md'), report);
  console.log(`\n${report}\nThe tables are in bench/results.`);
  process.exit(0);
}

const rig = await Rig.start(options['db-url']);
try {
  for (const setting of ['synchronous_commit', 'fsync']) {
    if ((await rig.setting(setting)) !== 'on') throw new Error(`The benchmark needs ${setting} = on`);
  }
  const machine = {
    cpu: `${cpus().length} × ${cpus()[0].model}`,
    memoryGiB: Math.round(totalmem() / 2 ** 30),
    node: process.version,
    postgres: await rig.setting('server_version'),
  };
  const runs: Record<string, Figures[]> = {};
  let failure: string | undefined;
  await runRounds(rig, runs).catch((error: unknown) => {
    console.error(error);
    failure = `The run stopped early, so these figures are incomplete. ${String(error)}`;
    process.exitCode = 1;
  });
  const medians: Medians = Object.fromEntries(
    Object.entries(runs).map(([name, all]) => [name, mediansOf(all)]),
  );

  writeFileSync(join(folder, 'results.json'), JSON.stringify({ machine, failure, medians, runs }, null, 2));
  const report = failure ? `${failure}\n\n${tables(medians)}` : tables(medians);
  writeFileSync(join(folder, 'results.md'), report);
  writeFileSync(join(folder, 'chart.svg'), await chart(medians));
  console.log(`\n${report}\nThe table, JSON and chart are in bench/results.`);
} finally {
  await rig.stop();
}
