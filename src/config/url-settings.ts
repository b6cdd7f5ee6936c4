import { messageOf } from '../observability/message-of';
import type { Keywords } from './connection-string';
import { completeKeywordsOf, keywordsOf, settingsOf, systemUser } from './database-url';
import { ignoredKeywords } from './libpq-parameters';
import { splitRedisUrl } from './redis-url';
import type { Environment, GivenSettings } from './setting-sources';
import { StartupError } from './startup-error';

const SPLITTERS = {
  'db.url': (url: string) => settingsOf(keywordsOf(url)),
  'redis.url': splitRedisUrl,
};

/** Merges layers, lowest first. The highest URL of a kind stands for its parts, below the keys set beside it. */
export function mergeLayers(layers: readonly GivenSettings[]): GivenSettings {
  const merged: GivenSettings = new Map();
  for (const layer of layers) {
    for (const [name, split] of Object.entries(SPLITTERS)) {
      const url = layer.get(name);
      if (!url || layer !== layers.findLast((each) => each.has(name))) continue;
      for (const [key, text] of reading(name, url, split)) merged.set(key, { text, source: url.source });
    }
    for (const [key, value] of layer) merged.set(key, value);
  }
  return merged;
}

/** Adds to `given` what psql would take for the parts that `db.url` leaves out, and returns all its keywords. */
export function completeDatabaseUrl(
  given: GivenSettings,
  env: Environment,
  warn: (warning: string) => void,
): Keywords {
  const url = given.get('db.url');
  if (!url) return {};
  const keywords = reading('db.url', url, (text) => completeKeywordsOf(text, env));
  for (const name of ignoredKeywords(keywords)) warn(`Ignoring the parameter ${name} of db.url`);
  for (const [name, text] of settingsOf({ user: systemUser(), ...keywords })) {
    if (!given.has(name)) given.set(name, { text, source: `left out of ${url.source}` });
  }
  // psql would take the user's name, and version 0.1.0 took "queueti". The wrong one would look like an empty broker.
  if (!given.has('db.name')) throw new StartupError(`db.url (${url.source}) must name a database`);
  return keywords;
}

function reading<Result>(
  name: string,
  url: { text: string; source: string },
  read: (text: string) => Result,
): Result {
  try {
    return read(url.text);
  } catch (error) {
    throw new StartupError(`${name} (${url.source}) ${messageOf(error)}`);
  }
}
