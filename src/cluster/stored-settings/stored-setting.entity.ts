import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('system_settings')
export class StoredSetting {
  @PrimaryColumn('text')
  key!: string;

  @Column('text')
  value!: string;
}
