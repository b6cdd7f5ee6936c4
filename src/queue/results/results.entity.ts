import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('results')
export class ResultRow {
  @PrimaryColumn('uuid')
  id!: string;

  @PrimaryColumn('integer', { name: 'group_id' })
  groupId!: number;

  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @Column('timestamptz', { name: 'settled_at' })
  settledAt!: Date;

  @Column('timestamptz', { name: 'expires_at' })
  expiresAt!: Date;

  @Column('uuid', { name: 'delivered_id', nullable: true })
  deliveredId!: string | null;

  @Column('text', { nullable: true })
  error!: string | null;

  @Column('text', { nullable: true })
  key!: string | null;

  @Column('text', { name: 'cipher_key_id', nullable: true })
  cipherKeyId!: string | null;

  @Column('bytea', { nullable: true })
  value!: Buffer | null;
}

@Entity('fresh_results')
export class FreshResultsRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryColumn('bigint')
  id!: number;

  @Column('integer')
  completed!: number;

  @Column('integer')
  failed!: number;

  @Column('uuid', { array: true })
  ids!: string[];
}

@Entity('progress')
export class ProgressRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryColumn('bigint', { name: 'partition_id' })
  partitionId!: number;

  @PrimaryColumn('bigint', { name: 'log_offset' })
  offset!: number;

  @PrimaryColumn('integer', { name: 'group_id' })
  groupId!: number;

  @Column('timestamptz', { name: 'check_at' })
  checkAt!: Date;

  @Column('uuid')
  receipt!: string;

  @Column('text', { name: 'cipher_key_id', nullable: true })
  cipherKeyId!: string | null;

  @Column('bytea')
  value!: Buffer;
}

@Entity('dependencies')
export class DependencyRow {
  @PrimaryColumn('uuid', { name: 'parent_id' })
  parentId!: string;

  @PrimaryColumn('bigint', { name: 'child_arrival' })
  childArrival!: number;

  @PrimaryColumn('integer')
  place!: number;

  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @Column('uuid', { name: 'child_id' })
  childId!: string;

  @Column('integer', { name: 'child_topic_id' })
  childTopicId!: number;

  @Column('timestamptz', { name: 'expires_at' })
  expiresAt!: Date;

  @Column('text')
  state!: 'to_check' | 'waiting' | 'met';

  @Column('text', { name: 'group_name', nullable: true })
  groupName!: string | null;
}
