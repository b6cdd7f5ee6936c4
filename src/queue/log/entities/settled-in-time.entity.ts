import { Column, Entity, PrimaryColumn, PrimaryGeneratedColumn } from 'typeorm';

/** Expired messages that a group did not miss. */
@Entity('settled_in_time')
export class SettledInTimeRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryColumn('bigint', { name: 'partition_id' })
  partitionId!: number;

  @PrimaryGeneratedColumn('identity', { type: 'bigint', generatedIdentity: 'ALWAYS' })
  id!: number;

  @Column('integer', { name: 'group_id' })
  groupId!: number;

  @Column('int8multirange')
  offsets!: string;
}
