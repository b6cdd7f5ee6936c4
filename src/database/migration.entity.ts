import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('migrations')
export class Migration {
  @PrimaryColumn('text')
  file!: string;

  @Column('timestamptz', { name: 'applied_at', default: () => 'now()' })
  appliedAt!: Date;
}
