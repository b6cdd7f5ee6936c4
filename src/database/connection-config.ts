import type { ConnectionOptions } from 'node:tls';
import { type CustomTypesConfig, TypeOverrides, types } from 'pg';
import { readNamedFile } from '../config/read-named-file';
import type { Settings } from '../config/settings';
import type { GuardedClientConfig } from './guarded-client';

const INT8_ARRAY = 1016;
const KEEP_ALIVE_MS = 10_000;

export function connectionConfig(db: Settings['db']): GuardedClientConfig {
  return {
    host: db.host,
    port: db.port,
    user: db.user,
    password: db.password,
    database: db.name,
    ssl: tlsOptions(db),
    application_name: 'queueti',
    keepAlive: true,
    keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
    connectionTimeoutMillis: db.connectTimeoutMs,
    deadlineMs: db.queryTimeoutMs,
    types: typeParsers(),
  };
}

/** The modes mean what they do in libpq, where a root certificate turns `require` into `verify-ca`. */
function tlsOptions(db: Settings['db']): ConnectionOptions | false {
  if (db.sslmode === 'disable' || db.host.startsWith('/')) return false;
  const ca = db.sslRootCert ? readNamedFile('db.ssl_root_cert', db.sslRootCert) : undefined;
  // Without `host`, Node checks the certificate of an IP address against "localhost".
  if (db.sslmode === 'verify-full') return { ca, host: db.host, rejectUnauthorized: true };
  if (db.sslmode === 'require' && !ca) return { rejectUnauthorized: false };
  return { ca, rejectUnauthorized: true, checkServerIdentity: () => undefined };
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
