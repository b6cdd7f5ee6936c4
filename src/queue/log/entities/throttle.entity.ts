import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('throttles')
export class ThrottleRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @Column('double precision')
  tokens!: number;

  @Column('timestamptz', { name: 'refilled_at' })
  refilledAt!: Date;
}
