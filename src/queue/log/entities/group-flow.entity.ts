import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('group_flows')
export class GroupFlowRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;

  @PrimaryColumn('integer', { name: 'group_id' })
  groupId!: number;

  @Column('timestamptz', { name: 'sent_at', array: true, default: '{}' })
  sentAt!: Date[];

  @Column('integer', { array: true, default: '{}' })
  sent!: number[];

  @Column('uuid', { array: true, nullable: true })
  receipts!: string[] | null;

  @Column('integer', { default: 0 })
  overtakes!: number;
}
