import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('kv_entries')
export class KvEntryRow {
  @PrimaryColumn('text', { collation: 'C' })
  namespace!: string;

  @PrimaryColumn('text', { collation: 'C' })
  key!: string;

  /** JSON, as it was written. */
  @Column('text')
  value!: string;

  @Column('bigint')
  version!: number;

  @Column('timestamptz', { name: 'created_at' })
  createdAt!: Date;

  @Column('timestamptz', { name: 'updated_at' })
  updatedAt!: Date;

  @Column('timestamptz', { name: 'expires_at', nullable: true })
  expiresAt!: Date | null;
}
