import { Injectable } from '@nestjs/common';
import { Database } from '../../database/database';
import { TopicsService } from '../../topics/topics.service';

@Injectable()
export class ReadyPartitions {
  constructor(
    private readonly database: Database,
    private readonly topics: TopicsService,
  ) {}

  /** How many partitions, up to `limit`, may have work for the group now. */
  async count(topicName: string, group: string, limit: number): Promise<number> {
    const topic = await this.topics.find(topicName);
    if (!topic) return 0;
    const sql = 'SELECT queueti.ready_partitions($1, $2, $3) AS count';
    return (await this.database.query<{ count: number }>(sql, [topic.id, group, limit]))[0].count;
  }
}
