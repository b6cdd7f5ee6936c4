import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('consumers')
export class ConsumerRow {
  @PrimaryColumn('uuid', { name: 'row_id' })
  rowId!: string;

  @Column('text')
  topic!: string;

  @Column('text', { name: 'group_name' })
  group!: string;

  @Column('text')
  id!: string;

  @Column('text')
  protocol!: string;

  @Column('text')
  address!: string;

  @Column('text', { nullable: true })
  username!: string | null;

  @Column('text', { name: 'key_name', nullable: true })
  keyName!: string | null;

  @Column('text', { nullable: true })
  name!: string | null;

  @Column('text', { name: 'user_agent', nullable: true })
  userAgent!: string | null;

  @Column('timestamptz', { name: 'seen_at' })
  seenAt!: Date;

  @Column('timestamptz', { name: 'last_claim_at', nullable: true })
  lastClaimAt!: Date | null;

  @Column('timestamptz', { name: 'connected_until' })
  connectedUntil!: Date;

  @Column('timestamptz', { name: 'listed_until' })
  listedUntil!: Date;
}
