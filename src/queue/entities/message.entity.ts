import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { MessageOrigin } from '../queue.types';

@Entity('messages')
export class MessageRow {
  @PrimaryColumn('bigint', { name: 'partition_id' })
  partitionId!: number;

  @PrimaryColumn('bigint', { name: 'log_offset' })
  logOffset!: number;

  @Column('timestamptz', { name: 'created_at' })
  createdAt!: Date;

  @Column('timestamptz', { name: 'expires_at', nullable: true })
  expiresAt!: Date | null;

  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @Column('integer', { name: 'only_group_id', nullable: true })
  onlyGroupId!: number | null;

  @Column('bytea')
  payload!: Buffer;

  @Column('text', { nullable: true })
  metadata!: string | null;

  @Column('text', { nullable: true })
  key!: string | null;

  @Column('text', { name: 'transaction_id', nullable: true })
  transactionId!: string | null;

  @Column('text', { name: 'trace_id', nullable: true })
  traceId!: string | null;

  @Column('text', { nullable: true })
  producer!: string | null;

  @Column('text', { name: 'cipher_key_id', nullable: true })
  cipherKeyId!: string | null;

  @Column('jsonb', { nullable: true })
  origin!: MessageOrigin | null;
}
