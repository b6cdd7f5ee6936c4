import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('leases')
export class LeaseRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryColumn('integer', { name: 'group_id' })
  groupId!: number;

  @PrimaryColumn('bigint', { name: 'partition_id' })
  partitionId!: number;

  @PrimaryColumn('bigint', { name: 'last_offset' })
  lastOffset!: number;

  @Column('uuid', { nullable: true })
  id!: string | null;

  @Column('timestamptz', { name: 'due_at', nullable: true })
  dueAt!: Date | null;

  @Column('integer', { default: 0 })
  attempts!: number;

  @Column('text')
  state!: string;

  @Column('boolean', { default: false })
  exclusive!: boolean;

  @Column('boolean', { name: 'lapse_costs', default: false })
  lapseCosts!: boolean;

  @Column('boolean', { default: false })
  streamed!: boolean;

  @Column('int8multirange')
  open!: string;

  @Column('text', { name: 'last_error', nullable: true })
  lastError!: string | null;

  @Column('integer', { default: 0 })
  lapses!: number;

  @Column('boolean', { default: false })
  suspect!: boolean;

  @Column('boolean', { default: false })
  yielded!: boolean;
}
