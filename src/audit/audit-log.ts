import { Injectable } from '@nestjs/common';
import { And, DataSource, type FindOptionsWhere, In, LessThan, MoreThanOrEqual } from 'typeorm';
import { Settings } from '../config/settings';
import { Database } from '../database/database';
import type { AuditAction } from './audit-actions';
import { AuditRecord } from './audit-record.entity';

export interface AuditFilter {
  readonly username?: string;
  readonly topics?: readonly string[];
  readonly action?: AuditAction;
  readonly from?: Date;
  /** Exclusive. */
  readonly to?: Date;
}

const STEP_RECORDS = 10_000;
const DELETE_OLD = `
  DELETE FROM queueti.audit_records WHERE id = ANY (ARRAY(
    SELECT id FROM queueti.audit_records WHERE recorded_at < now() - $1 * interval '1 millisecond' LIMIT $2))
  RETURNING true`;

@Injectable()
export class AuditLog {
  constructor(
    private readonly dataSource: DataSource,
    private readonly database: Database,
    private readonly settings: Settings,
  ) {}

  /** The latest first. */
  async page(
    { username, topics, action, from, to }: AuditFilter,
    { limit, offset }: { limit: number; offset: number },
  ): Promise<{ items: AuditRecord[]; total: number }> {
    const times = [from && MoreThanOrEqual(from), to && LessThan(to)].filter((bound) => bound !== undefined);
    const where: FindOptionsWhere<AuditRecord> = {
      ...(username && { username }),
      ...(topics && { topic: In(topics) }),
      ...(action && { action }),
      ...(times.length > 0 && { recordedAt: And(...times) }),
    };
    const [items, total] = await this.dataSource.manager.findAndCount(AuditRecord, {
      where,
      order: { recordedAt: 'DESC', id: 'DESC' },
      take: limit,
      skip: offset,
    });
    return { items, total };
  }

  /** Deletes what is older than `audit.retention`. */
  async prune(afterStep?: () => Promise<void>): Promise<void> {
    const { retentionMs } = this.settings.audit;
    if (retentionMs === 0) return;
    while ((await this.database.query(DELETE_OLD, [retentionMs, STEP_RECORDS])).length === STEP_RECORDS) {
      await afterStep?.();
    }
  }
}
