import { Column, Entity, PrimaryColumn, PrimaryGeneratedColumn } from 'typeorm';

@Entity('acks')
export class AckRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryColumn('bigint', { name: 'partition_id' })
  partitionId!: number;

  @PrimaryColumn('bigint', { name: 'first_offset' })
  firstOffset!: number;

  @PrimaryGeneratedColumn('identity', { type: 'bigint', generatedIdentity: 'ALWAYS' })
  id!: number;

  @Column('bigint', { name: 'last_offset' })
  lastOffset!: number;

  @Column('integer')
  attempts!: number;

  @Column('timestamptz', { name: 'acked_at' })
  ackedAt!: Date;
}
