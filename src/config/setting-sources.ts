import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseDocument } from 'yaml';
import { messageOf } from '../observability/message-of';
import { StartupError } from './startup-error';
import { PACKAGE_ROOT } from '../package-root';
import { parseDotenv } from './dotenv-file';
import { fileText } from './unicode';
import { unknownName } from './unknown-name';
import { mergeLayers } from './url-settings';
import { SETTING_KEYS, SETTING_NAMES, type SettingKey, variableOf } from './setting-keys';

export type Environment = Readonly<Record<string, string | undefined>>;

/** Settings as they were written, by name, each with where it was found. */
export type GivenSettings = Map<string, { text: string; source: string }>;

type Warn = (warning: string) => void;

const CONFIG_VARIABLE = 'QUEUETI_CONFIG';
const DATABASE_KEYS = ['db.url', 'db.host'];
/** Read by the command line and the tests. */
const OTHER_VARIABLES = /^QUEUETI_(CONFIG|URL|ADDRESS|TOKEN|USERNAME|PASSWORD|TEST_.*)$/;
/** Kubernetes sets these, and `…_PORT=tcp://…`, for each service whose name starts with queueti. */
const SERVICE_LINK = /_(SERVICE_(HOST|PORT)|PORT_\d+_(TCP|UDP|SCTP))/;
const SERVICE_ADDRESS = /^(tcp|udp|sctp):\/\//;

/** The environment outranks `.env`, which outranks the YAML file. Without a directory no file is looked for. */
export function readGivenSettings(env: Environment, directory: string | null, warn: Warn): GivenSettings {
  const dotenv = directory === null ? {} : readDotenv(join(directory, '.env'), env, warn);
  const namedFile = env[CONFIG_VARIABLE] || dotenv[CONFIG_VARIABLE];
  const file = namedFile ? resolve(directory ?? '', namedFile) : directory && findConfigFile(directory);
  const layers = [
    file ? fromYaml(file) : (new Map() as GivenSettings),
    fromVariables(dotenv, '.env'),
    fromVariables(env, 'the environment'),
  ];
  dropBlankDatabase(layers);
  return mergeLayers(layers);
}

/** An empty value counts as unset. But a secret that did not arrive must not select the embedded database. */
function dropBlankDatabase(layers: readonly GivenSettings[]): void {
  let blank: string | undefined;
  for (const layer of layers) {
    for (const [name, { text, source }] of layer) {
      if (!DATABASE_KEYS.includes(name) || text.trim()) continue;
      blank = `${name} (${source})`;
      layer.delete(name);
    }
  }
  if (blank && !layers.some((layer) => DATABASE_KEYS.some((name) => layer.has(name)))) {
    throw new StartupError(`${blank} is empty. Give it a value, or remove it to use the embedded database`);
  }
}

function findConfigFile(directory: string): string | undefined {
  return [directory, '/etc/queueti', join(PACKAGE_ROOT, 'config')]
    .flatMap((folder) => [join(folder, 'config.yaml'), join(folder, 'config.yml')])
    .find((file) => existsSync(file));
}

function readText(file: string): string {
  try {
    return fileText(readFileSync(file), 'it').replace(/\r\n?/g, '\n');
  } catch (error) {
    throw new StartupError(`Cannot read ${file}: ${messageOf(error)}`);
  }
}

function readDotenv(file: string, env: Environment, warn: Warn): Environment {
  return existsSync(file) ? parseDotenv(readText(file), env, warn) : {};
}

function fromVariables(variables: Environment, place: string): GivenSettings {
  const given: GivenSettings = new Map();
  for (const name of SETTING_NAMES) {
    const { alias }: SettingKey = SETTING_KEYS[name];
    const text = alias && variables[alias];
    if (text) given.set(name, { text, source: `${alias} in ${place}` });
  }
  for (const [variable, text] of Object.entries(variables)) {
    const capitals = variable.toUpperCase();
    if (text === undefined || (!text && !DATABASE_KEYS.map(variableOf).includes(capitals))) continue;
    if (!capitals.startsWith('QUEUETI_') || OTHER_VARIABLES.test(variable)) continue;
    const name = SETTING_NAMES.find((each) => variableOf(each) === capitals);
    if (SERVICE_LINK.test(variable) || (variable.endsWith('_PORT') && SERVICE_ADDRESS.test(text))) continue;
    if (!name) throw new StartupError(unknownName('setting', variable, place, SETTING_NAMES.map(variableOf)));
    if (variable === capitals || !variables[capitals]) {
      given.set(name, { text, source: `${variable} in ${place}` });
    }
  }
  return given;
}

function fromYaml(file: string): GivenSettings {
  const given: GivenSettings = new Map();
  const visit = (path: string, value: unknown): void => {
    if (value === null || value === '') {
      if (DATABASE_KEYS.includes(path)) given.set(path, { text: '', source: file });
      return;
    }
    if (path in SETTING_KEYS) {
      const items: unknown[] = Array.isArray(value) ? value : [value];
      const { parse, default: fallback }: SettingKey = SETTING_KEYS[path as keyof typeof SETTING_KEYS];
      const takesList = Array.isArray(parse(fallback));
      if (items.some((item) => typeof item !== 'string') || (items === value && !takesList)) {
        throw new StartupError(`${path} in ${file} must be ${takesList ? 'a plain list' : 'a single value'}`);
      }
      if (/\$\{\w+(:-.*)?\}/.test(items.join())) {
        throw new StartupError(`${path} in ${file} names a variable, which works only in .env`);
      }
      if (given.has(path)) throw new StartupError(`${path} is set twice in ${file}`);
      given.set(path, { text: items.join(','), source: file });
    } else if (value instanceof Map) {
      for (const [key, child] of value) visit(`${path}${path && '.'}${String(key).toLowerCase()}`, child);
    } else if (!path || SETTING_NAMES.some((name) => name.startsWith(`${path}.`))) {
      throw new StartupError(`${path ? `${path} in ${file}` : file} must hold "key: value" lines`);
    } else {
      throw new StartupError(unknownName('setting', path, file, SETTING_NAMES));
    }
  };
  visit('', parseYaml(file));
  return given;
}

function parseYaml(file: string): unknown {
  const text = readText(file);
  const pasted = text.split('\n').findIndex((line) => /^ *([\w.]+:)?\u00a0/.test(line));
  if (pasted >= 0) {
    throw new StartupError(`Cannot read ${file}: line ${pasted + 1} has a no-break space; use a plain one`);
  }
  // Every scalar stays text, so that a password such as 0123 or 1e3 is not taken for a number.
  const document = parseDocument(text, { schema: 'failsafe', customTags: ['null'], merge: true });
  const problem = document.errors.at(0) ?? document.warnings.at(0);
  // The message's later lines quote the file, which may hold secrets.
  if (problem) throw new StartupError(`Cannot read ${file}: ${problem.message.split(':\n')[0]}`);
  try {
    return document.toJS({ mapAsMap: true });
  } catch (error) {
    throw new StartupError(`Cannot read ${file}: ${messageOf(error)}`);
  }
}
