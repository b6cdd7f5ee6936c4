import { Command } from 'commander';
import { nonEmpty } from '../arguments';
import { type AdminClient, AdminError } from '../client';
import { type ConnectionOptions, openAdmin, withConnection } from '../connection';
import { badInput, EXIT, Failure, toFailure } from '../failure';
import { registerGroup } from '../groups';
import { printable, printResult, remark } from '../output';
import { CONFIG_KEYS, readSeed, type Seed, type SeedConfig } from '../seed-file';

/** The broker keeps these when a config leaves them out. */
const KEPT_KEYS = [
  'retry_delay_ms',
  'retry_delay_max_ms',
  'visibility_timeout_seconds',
  'result_ttl_seconds',
  'partition_concurrency',
];

interface ApplyOptions extends ConnectionOptions {
  readonly file?: string;
  readonly dryRun?: boolean;
}

/** `apply` is for a dry run that could not compare with the broker. */
type Action = 'create' | 'update' | 'keep' | 'apply';

interface Subject {
  readonly kind: 'config' | 'schema' | 'group';
  readonly topic: string;
  readonly group?: string;
}

interface Step {
  readonly subject: Subject;
  compare(): Promise<Action>;
  /** Gives false if there was nothing to do after all. */
  carryOut(): Promise<unknown>;
}

const DONE: Record<Action, string> = {
  create: 'created',
  update: 'updated',
  keep: 'unchanged',
  apply: 'applied',
};

export function applyCommand(): Command {
  const command = new Command('apply')
    .summary('set topic configs, schemas and groups from a JSON or YAML file')
    .description(
      "Apply a file in the form of queue-ti's seeder. It changes only what differs, and deletes nothing.",
    )
    .argument('[file]', 'the same as --file', nonEmpty)
    .option('-f, --file <path>', 'the file, or - for standard input', nonEmpty)
    .option('--dry-run', 'only show what would change');
  return withConnection(command).action(apply);
}

async function apply(path: string | undefined, options: ApplyOptions): Promise<void> {
  const { file = path, dryRun = false, json } = options;
  if (file === undefined || (path && options.file)) throw badInput('name one file, with --file');
  const seed = await readSeed(file, remark);
  const changes: (Subject & { action: Action })[] = [];
  let blind = false;
  for (const step of stepsOf(seed, await openAdmin(options))) {
    const { kind, topic, group } = step.subject;
    const what = `${group === undefined ? kind : `${kind} ${group}`} of ${topic}`;
    let action: Action = 'apply';
    try {
      if (!blind) action = await step.compare();
      if (!dryRun && action !== 'keep' && (await step.carryOut()) === false) action = 'keep';
    } catch (error) {
      const { exitCode, message, details } = toFailure(error);
      if (!dryRun || exitCode === EXIT.failed)
        throw new Failure(exitCode, `${what}: ${message}`, { ...details, changes });
      remark(`Cannot compare with the broker: ${message}`);
      blind = true;
    }
    changes.push({ ...step.subject, action });
    const verb = dryRun && action !== 'keep' ? `would ${action}` : DONE[action];
    if (!json) process.stdout.write(`${verb} ${printable(what)}\n`);
  }
  const changed = changes.filter(({ action }) => action !== 'keep').length;
  const summary = `${changed} ${dryRun ? 'to change' : 'changed'}, ${changes.length - changed} unchanged`;
  printResult(options, { dry_run: dryRun, changes }, () => summary);
}

function* stepsOf(seed: Seed, admin: AdminClient): Generator<Step> {
  let configs: Promise<Map<string, object>> | undefined;
  const listConfigs = async (): Promise<Map<string, object>> =>
    new Map((await admin.listTopicConfigs()).map((config) => [config.topic, config]));

  for (const { topic, config } of seed.configs) {
    yield {
      subject: { kind: 'config', topic },
      async compare() {
        const stored = (await (configs ??= listConfigs())).get(topic);
        if (!stored) return 'create';
        const { set_by_queen: setByQueen } = stored as { set_by_queen?: string[] };
        return isInForce(config, stored as SeedConfig, setByQueen) ? 'keep' : 'update';
      },
      carryOut: () => admin.upsertTopicConfig(topic, config),
    };
  }
  for (const { topic, schema } of seed.schemas) {
    yield {
      subject: { kind: 'schema', topic },
      async compare() {
        try {
          return (await admin.getTopicSchema(topic)).schema_json === schema ? 'keep' : 'update';
        } catch (error) {
          if (error instanceof AdminError && error.statusCode === 404) return 'create';
          throw error;
        }
      },
      carryOut: () => admin.upsertTopicSchema(topic, schema),
    };
  }
  for (const { topic, groups } of seed.groups) {
    let listed: Promise<string[]> | undefined;
    for (const group of groups) {
      yield {
        subject: { kind: 'group', topic, group },
        async compare() {
          return (await (listed ??= admin.listConsumerGroups(topic))).includes(group) ? 'keep' : 'create';
        },
        carryOut: () => registerGroup(admin, topic, group),
      };
    }
  }
}

function isInForce(config: SeedConfig, stored: SeedConfig, setByQueen: string[] = []): boolean {
  const replayable = config.replayable ?? false;
  const wanted: SeedConfig = { ...config, replayable };
  if (wanted.partition_concurrency === 1) wanted.partition_concurrency = null;
  if (!replayable) wanted.replay_window_seconds = null;
  return Object.keys(CONFIG_KEYS).every((key) => {
    const value = wanted[key] ?? null;
    const stays = KEPT_KEYS.includes(key) ? !(key in wanted) : value === null && setByQueen.includes(key);
    // A value that is Queen's may be a mere default, until the file has named it.
    return stays || (value === (stored[key] ?? null) && !setByQueen.includes(key));
  });
}
