import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('spent_ids')
export class SpentIdsRow {
  @PrimaryColumn('timestamptz', { name: 'created_at' })
  createdAt!: Date;

  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryColumn('bigint', { name: 'partition_id' })
  partitionId!: number;

  @PrimaryColumn('bigint', { name: 'first_offset' })
  firstOffset!: number;

  @Column('text', { name: 'transaction_ids', array: true })
  transactionIds!: (string | null)[];
}
