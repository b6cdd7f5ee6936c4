import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('job_turns')
export class JobTurn {
  @PrimaryColumn('text')
  job!: string;

  @Column('uuid')
  holder!: string;

  @Column('timestamptz', { name: 'ends_at' })
  endsAt!: Date;
}
