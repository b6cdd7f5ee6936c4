import { Column, Entity, PrimaryColumn, PrimaryGeneratedColumn } from 'typeorm';

/** Consumers that share a stream's windows. It is no consumer group of the stream's topics. */
@Entity('window_groups')
export class WindowGroup {
  @PrimaryGeneratedColumn('identity', { generatedIdentity: 'ALWAYS' })
  id!: number;

  @Column('uuid', { name: 'stream_id' })
  streamId!: string;

  @Column({ type: 'text', collation: 'C' })
  name!: string;

  /** Null is the oldest stored message. */
  @Column('timestamptz', { name: 'start_at', nullable: true })
  startAt!: Date | null;
}

@Entity('window_cursors')
export class WindowCursor {
  @PrimaryColumn('integer', { name: 'group_id' })
  groupId!: number;

  @PrimaryColumn('bigint', { name: 'partition_id' })
  partitionId!: number;

  @Column('integer', { name: 'topic_id' })
  topicId!: number;

  @Column('bigint', { name: 'next_offset' })
  nextOffset!: number;
}
