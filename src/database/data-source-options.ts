import { extname, join } from 'node:path';
import pg, { type ClientBase } from 'pg';
import type { DataSourceOptions } from 'typeorm';
import type { Settings } from '../config/settings';
import { connectionConfig } from './connection-config';
import { GuardedClient } from './guarded-client';
import { prepareSession } from './session';

/** Long enough that a quiet broker keeps its connections, and the plans cached in them. */
const IDLE_CONNECTION_MS = 300_000;

export function dataSourceOptions(db: Settings['db']): DataSourceOptions {
  return {
    type: 'postgres',
    // Left to itself, TypeORM might find another copy, whose errors are of other classes.
    driver: pg,
    schema: 'queueti',
    entities: [join(__dirname, '..', '**', `*.entity${extname(__filename)}`)],
    installExtensions: false,
    uuidExtension: 'pgcrypto',
    // The pool has already dropped the idle connection, and the next call opens another.
    poolErrorHandler: () => undefined,
    extra: {
      ...connectionConfig(db),
      Client: GuardedClient,
      max: db.poolSize,
      idleTimeoutMillis: IDLE_CONNECTION_MS,
      onConnect: (client: ClientBase) => prepareSession(client, db.queryTimeoutMs),
    },
  };
}
