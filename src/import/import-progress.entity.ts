import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { Tally } from './tally';

@Entity('imports')
export class ImportProgress {
  @PrimaryColumn('text')
  label!: string;

  @PrimaryColumn('text')
  part!: string;

  @Column('text', { array: true, nullable: true })
  position!: string[] | null;

  @Column('jsonb', { default: {} })
  tally!: Tally;
}
