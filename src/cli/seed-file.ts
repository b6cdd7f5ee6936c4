import { parseDocument } from 'yaml';
import { unknownName } from '../config/unknown-name';
import { boolean, integer, type Parser } from '../config/value-parsers';
import { LIMIT_RANGES } from '../flow-control/limit-ranges';
import { messageOf } from '../observability/message-of';
import { isObject } from '../schemas/validation/json-values';
import { badInput } from './failure';
import { nameOf, readText } from './input';

export type SeedConfig = Record<string, number | boolean | null | undefined>;

/** What queue-ti's seeder file asks for. */
export interface Seed {
  readonly configs: { topic: string; config: SeedConfig }[];
  readonly schemas: { topic: string; schema: string }[];
  readonly groups: { topic: string; groups: string[] }[];
}

/** As in queue-ti, a depth of 0 or less is no limit. */
const depth: Parser<number> = (text) => (/^-\d+$/.test(text) ? 0 : integer(0)(text));

export const CONFIG_KEYS: Record<string, Parser<number | boolean>> = {
  max_retries: integer(0),
  message_ttl_seconds: integer(0),
  max_depth: depth,
  replayable: boolean,
  replay_window_seconds: integer(0),
  throughput_limit: integer(0),
  retry_delay_ms: integer(0),
  retry_delay_max_ms: integer(0),
  visibility_timeout_seconds: integer(1),
  partition_concurrency: integer(1, LIMIT_RANGES.partition_concurrency.maximum),
  result_ttl_seconds: integer(0),
};

const SECTIONS = ['topic_configs', 'topic_schemas', 'consumer_groups'];

type Fields = Record<string, unknown>;
type Warn = (text: string) => void;

/** Checks all of the file, so that a mistake in it changes nothing. */
export async function readSeed(path: string, warn: Warn): Promise<Seed> {
  const name = nameOf(path);
  const text = await readText(path);
  try {
    return toSeed(parse(text), (warning) => warn(`${name}: ${warning}`));
  } catch (error) {
    throw badInput(`${name}: ${messageOf(error)}`);
  }
}

/** JSON is YAML too, and this parser names the line of a mistake or of a repeated key. */
function parse(text: string): unknown {
  if (text.trim() === '') throw new Error('it is empty');
  const lines = text.split(/\r\n?|\n/);
  const document = parseDocument(lines.join('\n'), { merge: true });
  const problem = document.errors.at(0);
  if (!problem) return document.toJS();
  if (problem.code === 'MULTIPLE_DOCS')
    throw new Error('it holds several YAML documents, and may hold only one');
  const line = lines[(problem.linePos?.[0].line ?? 1) - 1]
    .trim()
    .slice(0, 60)
    .replaceAll('\u00a0', '<no-break space>');
  throw new Error(`not valid JSON or YAML: ${problem.message.split('\n')[0]} ${line}`);
}

function toSeed(document: unknown, warn: Warn): Seed {
  const file = fieldsOf(document, 'the file', SECTIONS);
  const nameAt = (value: unknown, at: string): string => {
    const name = textOf(value, at);
    if (name !== name.trim()) warn(`${at} starts or ends with a space, which is part of the name`);
    return name;
  };
  const section = <Entry>(
    name: string,
    keys: string[],
    read: (fields: Fields, at: string) => Entry,
  ): (Entry & { topic: string })[] =>
    listOf(file[name], name).map((entry, index) => {
      const at = `${name}[${index}]`;
      const fields = fieldsOf(entry, at, ['topic', ...keys]);
      return { topic: nameAt(fields.topic, `${at}.topic`), ...read(fields, at) };
    });
  return {
    configs: lastOfEach(
      section('topic_configs', Object.keys(CONFIG_KEYS), (fields, at) => ({ config: configOf(fields, at) })),
      'config',
      warn,
    ),
    schemas: lastOfEach(
      section('topic_schemas', ['schema'], ({ schema }, at) => ({
        schema:
          typeof schema === 'object' && schema ? JSON.stringify(schema) : textOf(schema, `${at}.schema`),
      })),
      'schema',
      warn,
    ),
    groups: section('consumer_groups', ['groups'], (fields, at) => {
      const groups = listOf(fields.groups, `${at}.groups`).map((name, index) =>
        nameAt(name, `${at}.groups[${index}]`),
      );
      if (groups.length === 0) warn(`${at} lists no groups`);
      return { groups: [...new Set(groups)] };
    }),
  };
}

/** Applying both would change the topic twice on every run. */
function lastOfEach<Entry extends { topic: string }>(entries: Entry[], what: string, warn: Warn): Entry[] {
  const byTopic = new Map<string, Entry>();
  for (const entry of entries) {
    if (byTopic.has(entry.topic)) warn(`"${entry.topic}" has more than one ${what}; the last one counts`);
    byTopic.set(entry.topic, entry);
  }
  return [...byTopic.values()];
}

function configOf(fields: Fields, at: string): SeedConfig {
  const config: SeedConfig = {};
  for (const [key, parseValue] of Object.entries(CONFIG_KEYS)) {
    const value = fields[key];
    try {
      if (value === null) config[key] = null;
      else if (value !== undefined)
        config[key] = parseValue(typeof value === 'string' ? value : JSON.stringify(value));
    } catch (cause) {
      throw new Error(`${at}.${key} ${messageOf(cause)}, not ${JSON.stringify(value)}`, { cause });
    }
  }
  return config;
}

/** The seeder matches keys in any case. Keys that start with `x-` are free, to hold YAML anchors. */
function fieldsOf(value: unknown, at: string, known: string[]): Fields {
  if (!isObject(value))
    throw new Error(`${at} must be an object with keys such as ${known.slice(0, 3).join(', ')}`);
  const fields: Fields = {};
  for (const [key, field] of Object.entries(value)) {
    const name = key.trim().toLowerCase();
    if (name.startsWith('x-')) continue;
    if (!known.includes(name)) throw new Error(unknownName('key', key, at, known));
    if (name in fields) throw new Error(`${name} is given twice in ${at}`);
    fields[name] = field;
  }
  return fields;
}

function listOf(value: unknown, at: string): unknown[] {
  if (value === undefined || value === null) return [];
  if (!Array.isArray(value)) throw new Error(`${at} must be a list`);
  return value;
}

function textOf(value: unknown, at: string): string {
  if (value === undefined || value === null || value === '') throw new Error(`${at} is missing or empty`);
  if (typeof value !== 'string') throw new Error(`${at} must be text: put it in quotes`);
  return value;
}
