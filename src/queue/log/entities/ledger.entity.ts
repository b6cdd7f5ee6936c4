import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('ledgers')
export class LedgerRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryColumn('bigint', { name: 'partition_id' })
  partitionId!: number;

  @Column('int8multirange', { default: '{}' })
  complete!: string;

  @Column('int8multirange', { default: '{}' })
  expired!: string;

  @Column('int8multirange', { default: '{}' })
  removed!: string;
}
