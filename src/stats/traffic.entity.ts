import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('traffic')
export class TrafficRow {
  /** 1, 60, or 0 for the running totals. */
  @PrimaryColumn('integer', { name: 'span_minutes' })
  spanMinutes!: number;

  @PrimaryColumn('timestamptz', { name: 'starts_at' })
  startsAt!: Date;

  @PrimaryColumn('text', { collation: 'C' })
  topic!: string;

  @Column('bigint')
  published!: number;

  @Column('bigint')
  delivered!: number;

  @Column('bigint')
  acked!: number;

  @Column('bigint')
  nacked!: number;

  @Column('bigint', { name: 'dead_lettered' })
  deadLettered!: number;
}
