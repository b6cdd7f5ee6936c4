import { Check, Column, Entity, PrimaryColumn } from 'typeorm';
import type { Identity } from '../audit/recording';

/** `incomplete` is every message still owed to someone. The other modes also reach retained history. */
export type GroupStart = (
  { readonly mode: 'incomplete' | 'oldest' | 'new' } | { readonly mode: 'time'; readonly at: Date }
) & {
  /** For the audit log, the consumer whose first claim makes the group. */
  readonly by?: Identity;
  readonly conflates?: boolean;
};

@Entity({ name: 'consumer_groups' })
@Check('consumer_groups_start_mode_check', `start_mode IN ('incomplete', 'oldest', 'new', 'time')`)
export class ConsumerGroup {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @Column('integer')
  id!: number;

  /** Empty for the plain group. */
  @PrimaryColumn('text')
  name!: string;

  @Column('text', { name: 'start_mode' })
  startMode!: GroupStart['mode'];

  @Column('timestamptz', { name: 'start_at', nullable: true })
  startAt!: Date | null;

  @Column('timestamptz', { name: 'created_at', default: () => 'clock_timestamp()' })
  createdAt!: Date;

  /** While set, it is still being registered, and counts as unknown. */
  @Column('bigint', { name: 'placing_after', nullable: true })
  placingAfter!: number | null;

  /** It gets only the newest message of each partition. */
  @Column('boolean', { default: false })
  conflates!: boolean;

  @Column('boolean', { default: false })
  paused!: boolean;

  @Column('integer', { name: 'rate_count', nullable: true })
  rateCount!: number | null;

  @Column('integer', { name: 'rate_per_ms', nullable: true })
  ratePerMs!: number | null;

  @Column('integer', { name: 'max_in_flight', nullable: true })
  maxInFlight!: number | null;
}
