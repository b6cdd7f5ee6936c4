import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('ledgers')
export class LedgerRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryColumn('bigint', { name: 'partition_id' })
  partitionId!: number;

  @Column('bigint', { name: 'first_offset' })
  firstOffset!: number;

  @PrimaryColumn('bigint', { name: 'last_offset' })
  lastOffset!: number;

  @Column('text')
  state!: 'removed' | 'complete' | 'expired';
}
