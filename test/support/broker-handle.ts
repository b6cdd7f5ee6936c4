import supertest from 'supertest';
import type { Addresses } from '../../src/server';
import { createMigratedDatabase, type TestDatabase } from './database';
import { type GrpcClient, grpcClient } from './grpc-client';
import { reservePort } from './reserve-port';

export interface BrokerOptions {
  /** QUEUETI_* variables, over the defaults for tests. */
  env?: Record<string, string>;
  /** Another broker's, to make a cluster. By default a fresh one, already migrated. */
  database?: TestDatabase;
}

export interface BrokerHandle {
  httpUrl: string;
  queenUrl: string;
  grpcAddress: string;
  http: supertest.Agent;
  queen: supertest.Agent;
  grpc: GrpcClient;
  database: TestDatabase;
  sql: TestDatabase['sql'];
}

export async function prepareBroker(options: BrokerOptions) {
  const database = options.database ?? (await createMigratedDatabase());
  const env = {
    QUEUETI_DB_URL: database.url,
    QUEUETI_SERVER_HOST: '127.0.0.1',
    QUEUETI_SERVER_PORT: '0',
    QUEUETI_SERVER_HTTP_PORT: '0',
    QUEUETI_SERVER_QUEEN_PORT: String(await reservePort()),
    ...options.env,
  };
  return { database, env };
}

export function brokerHandle(addresses: Addresses, database: TestDatabase): BrokerHandle {
  return {
    httpUrl: addresses.http,
    queenUrl: addresses.queen,
    grpcAddress: addresses.grpc,
    http: supertest(addresses.http),
    queen: supertest(addresses.queen),
    grpc: grpcClient(addresses.grpc),
    database,
    sql: database.sql,
  };
}
