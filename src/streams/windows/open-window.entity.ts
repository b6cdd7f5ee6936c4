import { Column, Entity, PrimaryColumn } from 'typeorm';

/** A window that is cut and not yet acked. It holds offsets, never messages. */
@Entity('windows')
export class OpenWindow {
  @PrimaryColumn('integer', { name: 'group_id' })
  groupId!: number;

  @PrimaryColumn('text', { collation: 'C' })
  key!: string;

  @Column('uuid', { default: () => 'gen_random_uuid()' })
  id!: string;

  @Column('timestamptz', { name: 'start_at' })
  startAt!: Date;

  @Column('timestamptz', { name: 'end_at' })
  endAt!: Date;

  @Column('boolean')
  partial!: boolean;

  @Column('bigint', { name: 'partition_ids', array: true })
  partitionIds!: string[];

  @Column('int8range', { array: true })
  offsets!: string;

  @Column('uuid', { nullable: true, unique: true })
  receipt!: string | null;

  @Column('timestamptz', { name: 'due_at' })
  dueAt!: Date;
}
