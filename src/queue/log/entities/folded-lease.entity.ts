import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('folded_leases')
export class FoldedLeaseRow {
  @PrimaryColumn('uuid')
  id!: string;

  @Column('timestamptz', { name: 'due_at' })
  dueAt!: Date;

  @Column('integer', { name: 'topic_id' })
  topicId!: number;

  @Column('integer', { name: 'group_id' })
  groupId!: number;

  @Column('boolean', { name: 'lapse_costs' })
  lapseCosts!: boolean;

  @Column('bigint', { name: 'partition_ids', array: true })
  partitionIds!: string[];

  @Column('bigint', { name: 'first_offsets', array: true })
  firstOffsets!: string[];

  @Column('text', { name: 'cursor_rows' })
  cursorRows!: string;
}
