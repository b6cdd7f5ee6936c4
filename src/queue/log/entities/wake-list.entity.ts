import { Column, Entity, PrimaryColumn, PrimaryGeneratedColumn } from 'typeorm';

@Entity('wake_lists')
export class WakeListRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryColumn('integer', { name: 'group_id' })
  groupId!: number;

  @PrimaryGeneratedColumn('identity', { type: 'bigint', generatedIdentity: 'ALWAYS' })
  id!: number;

  @Column('timestamptz', { name: 'appended_at' })
  appendedAt!: Date;

  @Column('bigint', { name: 'partition_ids', array: true })
  partitionIds!: string[];
}
