import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('staged')
export class StagedEntity {
  @PrimaryColumn('uuid')
  id!: string;

  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @Column('bigint')
  arrival!: number;

  @Column('timestamptz', { name: 'due_at', nullable: true })
  dueAt!: Date | null;

  @Column('timestamptz', { name: 'created_at' })
  createdAt!: Date;

  @Column('timestamptz', { name: 'deliver_at', nullable: true })
  deliverAt!: Date | null;

  @Column('boolean')
  admitted!: boolean;

  /** It has no due time until `BufferedMessages` releases it. */
  @Column('boolean', { default: false })
  buffered!: boolean;

  @Column('boolean', { name: 'is_timer', default: false })
  isTimer!: boolean;

  @Column('text', { name: 'new_topic', nullable: true })
  newTopic!: string | null;

  @Column('text')
  partition!: string;

  @Column('smallint', { default: 0 })
  priority!: number;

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

  @Column('text', { nullable: true })
  metadata!: string | null;

  @Column('jsonb', { nullable: true })
  parents!: object[] | null;

  @Column('integer', { array: true, nullable: true })
  unmet!: number[] | null;

  @Column('timestamptz', { name: 'wait_until', nullable: true })
  waitUntil!: Date | null;

  @Column('timestamptz', { name: 'not_before', nullable: true })
  notBefore!: Date | null;

  @Column('bytea')
  payload!: Buffer;
}

@Entity('staged_counts')
export class StagedCountRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @Column('bigint')
  messages!: number;
}

@Entity('staged_aliases')
export class StagedAliasRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryColumn('bytea')
  digest!: Buffer;

  @Column('uuid', { array: true })
  ids!: string[];

  @Column('timestamptz', { name: 'remembered_at' })
  rememberedAt!: Date;
}

@Entity('publish_limits')
export class PublishLimitsRow {
  @PrimaryColumn('boolean')
  id!: boolean;

  @Column('integer', { name: 'payload_bytes' })
  payloadBytes!: number;

  @Column('integer', { name: 'metadata_bytes' })
  metadataBytes!: number;

  @Column('integer', { name: 'name_length' })
  nameLength!: number;

  @Column('bigint', { name: 'scheduled_messages' })
  scheduledMessages!: number;

  @Column('boolean', { name: 'require_registration' })
  requireRegistration!: boolean;
}
