import { Column, Entity, PrimaryColumn } from 'typeorm';

/** One row, which a trigger renews whenever users or grants change. */
@Entity('access_revision')
export class AccessRevision {
  @PrimaryColumn('boolean', { default: true })
  id!: boolean;

  @Column('uuid', { default: () => 'gen_random_uuid()' })
  revision!: string;
}
