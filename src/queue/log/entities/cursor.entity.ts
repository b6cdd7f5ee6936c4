import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('cursors')
export class CursorRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryColumn('integer', { name: 'group_id' })
  groupId!: number;

  @PrimaryColumn('bigint', { name: 'partition_id' })
  partitionId!: number;

  @Column('bigint', { name: 'start_offset', default: 1 })
  startOffset!: number;

  @Column('bigint', { name: 'next_offset', default: 1 })
  nextOffset!: number;

  @Column('timestamptz', { name: 'ready_at', nullable: true })
  readyAt!: Date | null;

  @Column('timestamptz', { name: 'blocked_until', nullable: true })
  blockedUntil!: Date | null;

  @Column('timestamptz', { name: 'lease_due_at', nullable: true })
  leaseDueAt!: Date | null;

  @Column('timestamptz', { name: 'not_before', nullable: true })
  notBefore!: Date | null;

  @Column('timestamptz', { name: 'last_claim_at', nullable: true })
  lastClaimAt!: Date | null;

  @Column('boolean', { default: false })
  counted!: boolean;
}
