import { Column, Entity, Index, PrimaryColumn } from 'typeorm';

/** What never changes about a partition. */
export interface Partition {
  readonly id: number;
  readonly publicId: string;
  readonly name: string;
  /** Not 0 only in a band: a further partition with the default one's name. */
  readonly priority: number;
  readonly topicId: number;
  /** The topic's name. */
  readonly topic: string;
}

@Entity({ name: 'partitions' })
@Index('partitions_by_name', { synchronize: false })
export class PartitionRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryColumn('bigint')
  id!: number;

  @Column('uuid', { name: 'public_id', default: () => 'gen_random_uuid()' })
  publicId!: string;

  @Column('text')
  name!: string;

  @Column('smallint', { default: 0 })
  priority!: number;

  @Column('boolean', { default: false })
  banded!: boolean;

  @Column('bigint', { default: 0 })
  head!: number;

  /** What readers by offset call its first message. */
  @Column('bigint', { name: 'first_position', default: 0 })
  firstPosition!: number;

  @Column('timestamptz', { name: 'last_append_at', nullable: true })
  lastAppendAt!: Date | null;

  @Column('timestamptz', { name: 'earliest_expiry', nullable: true })
  earliestExpiry!: Date | null;

  @Column('timestamptz', { name: 'visit_at', nullable: true })
  visitAt!: Date | null;

  @Column('boolean', { name: 'checked_ids', default: false })
  checkedIds!: boolean;

  @Column('timestamptz', { name: 'created_at', default: () => 'now()' })
  createdAt!: Date;
}
