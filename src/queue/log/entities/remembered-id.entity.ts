import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('remembered_ids')
export class RememberedIdRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryColumn('bigint', { name: 'partition_id' })
  partitionId!: number;

  @PrimaryColumn('text', { name: 'transaction_id' })
  transactionId!: string;

  @Column('bigint', { name: 'log_offset' })
  logOffset!: number;

  @Column('timestamptz', { name: 'created_at' })
  createdAt!: Date;

  @Column('timestamptz', { name: 'remembered_at', nullable: true })
  rememberedAt!: Date | null;

  @Column('boolean', { default: true })
  checked!: boolean;
}
