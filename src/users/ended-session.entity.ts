import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('ended_sessions')
export class EndedSession {
  @PrimaryColumn('uuid', { name: 'user_id' })
  userId!: string;

  @PrimaryColumn('text', { name: 'session_id' })
  sessionId!: string;

  @Column('timestamptz', { name: 'kept_until' })
  keptUntil!: Date;
}
