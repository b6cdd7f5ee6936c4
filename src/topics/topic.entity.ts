import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';

/** A null setting takes the broker's own; `TopicPolicy` has the values in force. */
@Entity({ schema: 'queueti', name: 'topics' })
export class Topic {
  @PrimaryGeneratedColumn('identity', { generatedIdentity: 'ALWAYS' })
  id!: number;

  @Column('uuid', { name: 'public_id', default: () => 'gen_random_uuid()' })
  publicId!: string;

  @Column('text', { unique: true })
  name!: string;

  /** Only consumers have named it so far, so it is listed nowhere. */
  @Column('boolean', { default: false })
  provisional!: boolean;

  /** Someone configured it, as opposed to publishing to it. */
  @Column('boolean', { default: false })
  registered!: boolean;

  @Column('text', { default: '' })
  namespace!: string;

  @Column('text', { default: '' })
  task!: string;

  /** Deliveries in all; 0 is no limit. */
  @Column('integer', { name: 'max_attempts', nullable: true })
  maxAttempts!: number | null;

  /** 0 is never. */
  @Column('integer', { name: 'ttl_seconds', nullable: true })
  ttlSeconds!: number | null;

  @Column('integer', { name: 'lease_seconds', nullable: true })
  leaseSeconds!: number | null;

  @Column('integer', { name: 'retry_delay_ms', nullable: true })
  retryDelayMs!: number | null;

  @Column('integer', { name: 'retry_delay_max_ms', nullable: true })
  retryDelayMaxMs!: number | null;

  @Column('integer', { name: 'max_depth', nullable: true })
  maxDepth!: number | null;

  /** Deliveries a second, over all groups and brokers. */
  @Column('integer', { name: 'throughput_limit', nullable: true })
  throughputLimit!: number | null;

  @Column('boolean', { default: false })
  replayable!: boolean;

  @Column('integer', { name: 'replay_window_seconds', nullable: true })
  replayWindowSeconds!: number | null;

  /** How long a message's result is kept. Null or 0 keeps none. */
  @Column('integer', { name: 'result_ttl_seconds', nullable: true })
  resultTtlSeconds!: number | null;

  /** Complete messages stay as history, for `completeRetentionSeconds` from their creation or else for ever. */
  @Column('boolean', { name: 'keep_complete', default: false })
  keepComplete!: boolean;

  @Column('integer', { name: 'complete_retention_seconds', default: 0 })
  completeRetentionSeconds!: number;

  /** Any message older than this is deleted, complete or not. */
  @Column('integer', { name: 'retention_seconds', default: 0 })
  retentionSeconds!: number;

  /** A message left unclaimed this long is dead-lettered for the groups that are behind. */
  @Column('integer', { name: 'max_wait_seconds', default: 0 })
  maxWaitSeconds!: number;

  /** A message is delivered only once it is this old. */
  @Column('integer', { name: 'delay_seconds', default: 0 })
  delaySeconds!: number;

  /** A partition delivers only once its newest message is this old. */
  @Column('integer', { name: 'quiet_seconds', default: 0 })
  quietSeconds!: number;

  @Column('integer', { default: 0 })
  priority!: number;

  @Column('boolean', { default: false })
  encrypted!: boolean;

  @Column('boolean', { default: false })
  paused!: boolean;

  /** Above 1, a partition gives up its order, and has this many messages in flight for each group. */
  @Column('integer', { name: 'partition_concurrency', default: 1 })
  partitionConcurrency!: number;

  /** Its default partition has siblings for the other priorities. */
  @Column('boolean', { default: false })
  banded!: boolean;

  /** What a door has to echo and the engine never reads. */
  @Column('jsonb', { default: {} })
  annotations!: Record<string, string | number | boolean | null>;

  /** The door that gave a setting its value. The engine never reads it. */
  @Column('jsonb', { name: 'set_by', default: {} })
  setBy!: Record<string, string>;

  @Column('timestamptz', { name: 'created_at', default: () => 'now()' })
  createdAt!: Date;
}

export type TopicSettings = Partial<
  Omit<Topic, 'id' | 'publicId' | 'name' | 'provisional' | 'banded' | 'createdAt'>
>;

export type TopicChange = (current: Pick<Topic, 'setBy'>) => TopicSettings;

/** The settings that a door gives a topic it brings into being. */
export type TopicDefaults = (name: string) => TopicSettings;
