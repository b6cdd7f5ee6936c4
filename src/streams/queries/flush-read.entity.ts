import { Column, Entity, PrimaryColumn } from 'typeorm';

/** A state key that a worker has read and may go on to flush. */
@Entity('flush_reads')
export class FlushRead {
  @PrimaryColumn('uuid', { name: 'query_id' })
  queryId!: string;

  @PrimaryColumn('uuid', { name: 'partition_public_id' })
  partitionPublicId!: string;

  @PrimaryColumn('text', { collation: 'C' })
  key!: string;

  @Column('integer')
  pending!: number;

  @Column('timestamptz', { name: 'read_at' })
  readAt!: Date;

  @Column('timestamptz', { name: 'overtaken_at', nullable: true })
  overtakenAt!: Date | null;

  @Column('uuid', { nullable: true })
  receipt!: string | null;
}
