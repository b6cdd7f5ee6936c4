import { type CustomTypesConfig, TypeOverrides, types } from 'pg';
import type { Settings } from '../config/settings';
import type { GuardedClientConfig } from './guarded-client';
import { isTlsOptional, tlsOptions } from './tls-options';

const INT8_ARRAY = 1016;
const KEEP_ALIVE_MS = 10_000;

export function connectionConfig(db: Settings['db']): GuardedClientConfig {
  const { keywords } = db;
  const ssl = tlsOptions(db);
  return {
    host: keywords.hostaddr ?? db.host,
    port: db.port,
    user: db.user,
    password: db.password,
    database: db.name,
    ssl,
    sslnegotiation: ssl && keywords.sslnegotiation === 'direct' ? 'direct' : 'postgres',
    tlsOptional: isTlsOptional(db),
    enableChannelBinding: keywords.channel_binding === 'prefer' || keywords.channel_binding === 'require',
    requireChannelBinding: keywords.channel_binding === 'require',
    requireAuth: keywords.require_auth,
    options: keywords.options,
    application_name: keywords.application_name ?? keywords.fallback_application_name ?? 'queueti',
    keepAlive: keywords.keepalives !== '0',
    keepAliveInitialDelayMillis: 1000 * Number(keywords.keepalives_idle) || KEEP_ALIVE_MS,
    connectionTimeoutMillis: db.connectTimeoutMs,
    deadlineMs: db.queryTimeoutMs,
    types: typeParsers(),
  };
}

function typeParsers(): CustomTypesConfig {
  const parserOf = types.getTypeParser as (oid: number) => (text: string) => (string | null)[];
  const parseArray = parserOf(INT8_ARRAY);
  const overrides = new TypeOverrides();
  overrides.setTypeParser(types.builtins.INT8, Number);
  overrides.setTypeParser(INT8_ARRAY, (text: string) =>
    parseArray(text).map((item) => (item === null ? null : Number(item))),
  );
  overrides.setTypeParser(types.builtins.BYTEA, 'binary', (bytes: unknown) => bytes);
  return overrides;
}
