import { Entity, PrimaryColumn } from 'typeorm';

@Entity('dropped_topics')
export class DroppedTopicRow {
  @PrimaryColumn('integer', { name: 'topic_id' })
  topicId!: number;
}
