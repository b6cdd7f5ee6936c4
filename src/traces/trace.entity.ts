import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';

@Entity('traces')
export class Trace {
  /** The order of recording. */
  @PrimaryGeneratedColumn('identity', { type: 'bigint', generatedIdentity: 'ALWAYS' })
  position!: number;

  @Column('uuid', { default: () => 'gen_random_uuid()' })
  id!: string;

  @Column('integer', { name: 'topic_id' })
  topicId!: number;

  @Column('bigint', { name: 'partition_id' })
  partitionId!: number;

  @Column('text', { name: 'partition_name' })
  partitionName!: string;

  @Column('uuid', { name: 'partition_public_id' })
  partitionPublicId!: string;

  @Column('bigint', { name: 'log_offset' })
  offset!: number;

  @Column('uuid', { name: 'message_id' })
  messageId!: string;

  @Column('text', { name: 'transaction_id' })
  transactionId!: string;

  @Column('text', { name: 'consumer_group' })
  group!: string;

  @Column('text', { name: 'event_type' })
  eventType!: string;

  @Column('text', { array: true })
  names!: string[];

  @Column('bytea')
  data!: Buffer;

  @Column('text', { name: 'cipher_key_id', nullable: true })
  cipherKeyId!: string | null;

  @Column('text', { name: 'message_key', nullable: true })
  messageKey!: string | null;

  @Column('timestamptz', { name: 'created_at', default: () => 'clock_timestamp()' })
  createdAt!: Date;

  /** When the reaper found the message deleted. The trace's retention counts from then. */
  @Column('timestamptz', { name: 'message_gone_at', nullable: true })
  messageGoneAt!: Date | null;
}
