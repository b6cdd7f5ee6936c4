import { Column, CreateDateColumn, Entity, PrimaryColumn, UpdateDateColumn } from 'typeorm';
import type { SchemaFormat } from './validation/schema-source';

@Entity('topic_schemas')
export class TopicSchema {
  @PrimaryColumn('text')
  topic!: string;

  @Column('text', { name: 'schema_json' })
  schemaJson!: string;

  @Column('text', { default: 'avro' })
  format!: SchemaFormat;

  /** Checks only what queue-ti checks. */
  @Column('boolean', { default: false })
  lenient!: boolean;

  @Column('integer', { default: 1 })
  version!: number;

  @CreateDateColumn({ name: 'created_at', type: 'timestamptz' })
  createdAt!: Date;

  @UpdateDateColumn({ name: 'updated_at', type: 'timestamptz' })
  updatedAt!: Date;
}
