import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('stream_state')
export class StreamState {
  @PrimaryColumn('uuid', { name: 'query_id' })
  queryId!: string;

  @PrimaryColumn('uuid', { name: 'partition_public_id' })
  partitionPublicId!: string;

  @PrimaryColumn('text', { collation: 'C' })
  key!: string;

  @Column('integer', { name: 'topic_id', nullable: true })
  topicId!: number | null;

  @Column('bytea')
  value!: Buffer;

  @Column('text', { name: 'cipher_key_id', nullable: true })
  cipherKeyId!: string | null;

  @Column('double precision', { name: 'ripe_at_ms', nullable: true })
  ripeAtMs!: number | null;

  @Column('timestamptz', { name: 'updated_at' })
  updatedAt!: Date;
}
