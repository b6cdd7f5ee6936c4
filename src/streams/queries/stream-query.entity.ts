import { Column, Entity, PrimaryColumn } from 'typeorm';

/** A computation that runs in its workers and keeps its state in the broker. */
@Entity('stream_queries')
export class StreamQuery {
  @PrimaryColumn('uuid', { default: () => 'gen_random_uuid()' })
  id!: string;

  @Column({ type: 'text', collation: 'C', unique: true })
  name!: string;

  @Column('text', { name: 'source_topic' })
  sourceTopic!: string;

  @Column('text', { name: 'sink_topic', nullable: true })
  sinkTopic!: string | null;

  @Column('text', { name: 'config_hash' })
  configHash!: string;

  /** The group that its workers pop as. Null until a cycle names it. */
  @Column('text', { name: 'consumer_group', nullable: true })
  consumerGroup!: string | null;
}
