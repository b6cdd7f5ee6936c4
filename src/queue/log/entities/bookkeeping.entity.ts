import { Column, Entity, PrimaryColumn, PrimaryGeneratedColumn } from 'typeorm';

@Entity('logs')
export class LogRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @Column('boolean', { default: false })
  dropped!: boolean;

  @Column('bigint', { name: 'revisit_after', nullable: true })
  revisitAfter!: number | null;
}

@Entity('to_reap')
export class ReapNoteRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryGeneratedColumn('identity', { type: 'bigint', generatedIdentity: 'ALWAYS' })
  id!: number;

  @Column('bigint', { name: 'partition_ids', array: true })
  partitionIds!: number[];

  @Column('int8multirange', { array: true })
  offsets!: string[];
}

@Entity('depths')
export class DepthRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @Column('bigint')
  depth!: number;
}

@Entity('holds')
export class HoldRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryColumn('bigint', { name: 'partition_id' })
  partitionId!: number;

  @PrimaryColumn('text')
  holder!: string;

  @Column('bigint', { name: 'from_offset' })
  fromOffset!: number;
}

@Entity('removed_totals')
export class RemovedTotalRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryColumn('integer', { name: 'group_id' })
  groupId!: number;

  @Column('bigint')
  messages!: number;

  @Column('timestamptz', { name: 'last_at', nullable: true })
  lastAt!: Date | null;
}
