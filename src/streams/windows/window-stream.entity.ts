import { Column, Entity, PrimaryColumn } from 'typeorm';

/** Topics that the broker cuts into tumbling windows. */
@Entity('window_streams')
export class WindowStream {
  @PrimaryColumn('uuid', { default: () => 'gen_random_uuid()' })
  id!: string;

  @Column({ type: 'text', collation: 'C', unique: true })
  name!: string;

  @Column('text')
  namespace!: string;

  @Column('text', { array: true })
  topics!: string[];

  /** Each partition name has windows of its own. */
  @Column('boolean')
  partitioned!: boolean;

  @Column('integer', { name: 'duration_ms' })
  durationMs!: number;

  /** A window closes this long after its end. */
  @Column('integer', { name: 'grace_ms' })
  graceMs!: number;

  @Column('integer', { name: 'lease_ms' })
  leaseMs!: number;
}
