import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('schedules')
export class ScheduleRow {
  @PrimaryColumn('text')
  name!: string;

  @Column('integer', { name: 'topic_id' })
  topicId!: number;

  @Column('text')
  cron!: string;

  @Column('text')
  timezone!: string;

  @Column('bytea')
  payload!: Buffer;

  @Column('text', { name: 'cipher_key_id', nullable: true })
  cipherKeyId!: string | null;

  @Column('jsonb')
  metadata!: Record<string, string>;

  @Column('text')
  partition!: string;

  @Column('smallint', { default: 0 })
  priority!: number;

  @Column('uuid', { name: 'owner_id', nullable: true })
  ownerId!: string | null;

  @Column('uuid')
  revision!: string;

  /** Null while paused. */
  @Column('timestamptz', { name: 'next_run_at', nullable: true })
  nextRunAt!: Date | null;

  @Column('timestamptz', { name: 'attempt_at', nullable: true })
  attemptAt!: Date | null;

  @Column('timestamptz', { name: 'last_run_at', nullable: true })
  lastRunAt!: Date | null;

  @Column('text', { name: 'last_error', nullable: true })
  lastError!: string | null;

  @Column('timestamptz', { name: 'updated_at' })
  updatedAt!: Date;
}
