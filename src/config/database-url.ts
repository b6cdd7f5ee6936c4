import { existsSync } from 'node:fs';
import { homedir, userInfo } from 'node:os';
import { join } from 'node:path';
import { type Keywords, parseConnectionString } from './connection-string';
import { checkKeywords, keywordsFromVariables } from './libpq-parameters';
import type { Settings } from './settings';

const SETTING_OF = {
  host: 'db.host',
  port: 'db.port',
  user: 'db.user',
  password: 'db.password',
  dbname: 'db.name',
  sslmode: 'db.sslmode',
  sslrootcert: 'db.ssl_root_cert',
};

const DEBIAN_SOCKETS = '/var/run/postgresql';
const FILES_AT_HOME = {
  sslrootcert: 'root.crt',
  sslcrl: 'root.crl',
  sslcert: 'postgresql.crt',
  sslkey: 'postgresql.key',
};

/** What a URL spells out. */
export function keywordsOf(url: string): Keywords {
  const keywords = parseConnectionString(url.trim());
  checkKeywords(keywords);
  return keywords;
}

export function databaseUrl(text: string): string {
  if (text.trim()) keywordsOf(text);
  return text.trim();
}

/** What a URL means to psql, which fills it in from PG* variables, ~/.postgresql and its defaults. */
export function completeKeywordsOf(url: string, env: Readonly<Keywords>): Keywords {
  const keywords = { ...keywordsFromVariables(env), ...keywordsOf(url) };
  checkKeywords(keywords);
  for (const [keyword, name] of Object.entries(FILES_AT_HOME)) {
    const file = join(env.HOME ?? homedir(), '.postgresql', name);
    if (existsSync(file)) keywords[keyword] ??= file;
  }
  keywords.host ??= keywords.hostaddr ?? (existsSync(DEBIAN_SOCKETS) ? DEBIAN_SOCKETS : '/tmp');
  keywords.sslmode ??= keywords.sslrootcert === 'system' ? 'verify-full' : 'prefer';
  keywords.password ??= '';
  return keywords;
}

/** psql's default. A container's user id often has no name. */
export function systemUser(): string | undefined {
  try {
    return userInfo().username;
  } catch {
    return undefined;
  }
}

/** The `db.*` settings that these keywords stand for. */
export function settingsOf(keywords: Keywords): Map<string, string> {
  const settings = new Map<string, string>();
  for (const [keyword, name] of Object.entries(SETTING_OF)) {
    if (keywords[keyword] !== undefined) settings.set(name, keywords[keyword]);
  }
  const seconds = keywords.connect_timeout;
  // Zero means no limit, and this is the setting's highest.
  if (seconds) settings.set('db.connect_timeout', Number(seconds) > 0 ? `${seconds}s` : '576h');
  return settings;
}

/** The connection for LISTEN. What `db.listen_url` leaves out, but for the port, is as for the others. */
export function listenerSettings(db: Settings['db']): Settings['db'] {
  if (!db.listenUrl) return db;
  const own = keywordsOf(db.listenUrl);
  return {
    ...db,
    host: own.host ?? own.hostaddr ?? db.host,
    port: Number(own.port ?? 5432),
    user: own.user ?? db.user,
    password: own.password ?? db.password,
    name: own.dbname ?? db.name,
    sslmode: (own.sslmode as typeof db.sslmode | undefined) ?? db.sslmode,
    sslRootCert: own.sslrootcert ?? db.sslRootCert,
    keywords: { ...db.keywords, ...(own.host && { hostaddr: undefined }), ...own },
  };
}
