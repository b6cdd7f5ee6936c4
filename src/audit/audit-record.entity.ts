import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import type { AuditAction } from './audit-actions';

@Entity('audit_records')
export class AuditRecord {
  @PrimaryGeneratedColumn('identity', { type: 'bigint' })
  id!: number;

  @Column('uuid', { name: 'call_id' })
  callId!: string;

  @Column('timestamptz', { name: 'recorded_at' })
  recordedAt!: Date;

  @Column('uuid', { name: 'user_id', nullable: true })
  userId!: string | null;

  @Column('text', { nullable: true })
  username!: string | null;

  @Column('text', { name: 'key_name', nullable: true })
  keyName!: string | null;

  @Column('text', { nullable: true })
  address!: string | null;

  @Column('text')
  via!: string;

  @Column('text')
  action!: AuditAction;

  /** Empty for a change that concerns no topic. */
  @Column('text')
  topic!: string;

  @Column('bigint', { nullable: true })
  count!: number | null;

  @Column('json')
  details!: Record<string, unknown>;
}
