import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('imported_keys')
export class ImportedKey {
  @PrimaryColumn('text')
  label!: string;

  @PrimaryColumn('uuid', { name: 'source_id' })
  sourceId!: string;

  @Column('text')
  fingerprint!: string;
}
