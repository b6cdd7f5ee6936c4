import { Column, Entity, PrimaryColumn } from 'typeorm';

/** Counts a share of a namespace's keys, and is their lock. */
@Entity('kv_stripes')
export class KvStripe {
  @PrimaryColumn('text', { collation: 'C' })
  namespace!: string;

  @PrimaryColumn('integer')
  stripe!: number;

  @Column('bigint')
  keys!: number;
}
