import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { MessageOrigin } from '../../queue.types';

@Entity('packs')
export class PackRow {
  @PrimaryColumn('bigint', { name: 'partition_id' })
  partitionId!: number;

  @PrimaryColumn('bigint', { name: 'first_offset' })
  firstOffset!: number;

  @PrimaryColumn('bigint', { name: 'last_offset' })
  lastOffset!: number;

  @Column('timestamptz', { name: 'created_at' })
  createdAt!: Date;

  @Column('timestamptz', { name: 'expires_at', nullable: true })
  expiresAt!: Date | null;

  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @Column('integer', { name: 'only_group_id', nullable: true })
  onlyGroupId!: number | null;

  @Column('integer')
  largest!: number;

  @Column('bytea', { nullable: true })
  bounds!: Buffer | null;

  @Column('bytea')
  payloads!: Buffer;

  @Column('text', { array: true, nullable: true })
  metadata!: (string | null)[] | null;

  @Column('text', { name: 'transaction_ids', array: true, nullable: true })
  transactionIds!: (string | null)[] | null;

  @Column('text', { name: 'trace_ids', array: true, nullable: true })
  traceIds!: (string | null)[] | null;

  @Column('text', { nullable: true })
  key!: string | null;

  @Column('text', { nullable: true })
  producer!: string | null;

  @Column('text', { name: 'cipher_key_id', nullable: true })
  cipherKeyId!: string | null;

  @Column('jsonb', { nullable: true })
  origin!: MessageOrigin | null;
}
