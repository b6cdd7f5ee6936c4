import { Injectable } from '@nestjs/common';
import { DataSource } from 'typeorm';
import type { Pool } from 'pg';
import { Database } from '../database/database';

export interface BlockReads {
  readonly name: string;
  readonly hits: number;
  readonly reads: number;
}

export interface TableStats extends BlockReads {
  readonly liveRows: number;
  readonly deadRows: number;
  readonly updates: number;
  readonly hotUpdates: number;
  readonly autovacuums: number;
  readonly lastAutovacuumAt: Date | null;
  readonly tableBytes: number;
  readonly indexBytes: number;
}

export interface ActiveSession {
  readonly pid: number;
  readonly state: string;
  readonly waitEvent: string | null;
  readonly seconds: number;
}

export interface PostgresReport {
  readonly at: Date;
  readonly database: BlockReads;
  readonly sharedBuffers: string;
  readonly tables: readonly TableStats[];
  readonly indexes: readonly BlockReads[];
  /** Without their statements, which may be another application's. */
  readonly sessions: readonly ActiveSession[];
}

export interface PoolUse {
  readonly open: number;
  readonly idle: number;
  readonly waiting: number;
}

const DATABASE = `
  SELECT now() AS at, datname AS name, blks_hit AS hits, blks_read AS reads,
    current_setting('shared_buffers') AS "sharedBuffers"
  FROM pg_stat_database WHERE datname = current_database()`;

const TABLES = `
  SELECT t.relname AS name, heap_blks_hit AS hits, heap_blks_read AS reads, n_live_tup AS "liveRows",
    n_dead_tup AS "deadRows", n_tup_upd AS updates, n_tup_hot_upd AS "hotUpdates", autovacuum_count AS autovacuums,
    last_autovacuum AS "lastAutovacuumAt", pg_table_size(relid) AS "tableBytes", pg_indexes_size(relid) AS "indexBytes"
  FROM pg_stat_user_tables t JOIN pg_statio_user_tables USING (relid) WHERE t.schemaname = 'queueti' ORDER BY 1`;

const INDEXES = `
  SELECT indexrelname AS name, idx_blks_hit AS hits, idx_blks_read AS reads
  FROM pg_statio_user_indexes WHERE schemaname = 'queueti' ORDER BY 1`;

const SESSIONS = `
  SELECT pid, state, wait_event AS "waitEvent", date_part('epoch', clock_timestamp() - query_start) AS seconds
  FROM pg_stat_activity WHERE datname = current_database() AND state <> 'idle' AND pid <> pg_backend_pid()
  ORDER BY query_start LIMIT 100`;

/** What PostgreSQL knows of the broker's own schema. */
@Injectable()
export class PostgresStats {
  constructor(
    private readonly database: Database,
    private readonly dataSource: DataSource,
  ) {}

  async report(): Promise<PostgresReport> {
    const [{ at, sharedBuffers, ...database }] = await this.database.query<
      BlockReads & { at: Date; sharedBuffers: string }
    >(DATABASE);
    return {
      at,
      database,
      sharedBuffers,
      tables: await this.database.query<TableStats>(TABLES),
      indexes: await this.database.query<BlockReads>(INDEXES),
      sessions: await this.database.query<ActiveSession>(SESSIONS),
    };
  }

  poolUse(): PoolUse {
    const pool = (this.dataSource.driver as unknown as { master: Pool }).master;
    return { open: pool.totalCount, idle: pool.idleCount, waiting: pool.waitingCount };
  }
}
