import { Column, CreateDateColumn, Entity, PrimaryGeneratedColumn } from 'typeorm';

export type GrantAction = 'read' | 'publish' | 'write' | 'admin' | 'consume';

@Entity('grants')
export class Grant {
  @PrimaryGeneratedColumn('uuid')
  id!: string;

  @Column('uuid', { name: 'user_id' })
  userId!: string;

  @Column('text')
  action!: GrantAction;

  @Column('text', { name: 'topic_pattern' })
  topicPattern!: string;

  @Column('text', { name: 'consumer_group', nullable: true })
  consumerGroup!: string | null;

  /** Imported from queue-ti, where `p.*` leaves out `p` and `p*` is a plain name. */
  @Column('boolean', { name: 'narrow_pattern', default: false })
  narrowPattern!: boolean;

  @CreateDateColumn({ name: 'created_at', type: 'timestamptz' })
  createdAt!: Date;
}
