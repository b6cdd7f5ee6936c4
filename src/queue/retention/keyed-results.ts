import { Injectable } from '@nestjs/common';
import { counted, queryRecorded } from '../../audit/recording';
import { Database } from '../../database/database';
import type { Topic } from '../../topics/topic.entity';

const STEP_RESULTS = 5000;

/** What handlers have reported about the messages with a key. */
@Injectable()
export class KeyedResults {
  constructor(private readonly database: Database) {}

  /** Call it once the messages are deleted. It also takes their progress, and gives the number of results. */
  async erase(topic: Topic, key: string): Promise<number> {
    await this.database.query('SELECT queueti.drop_orphaned_progress($1)', [topic.id]);
    for (let total = 0; ;) {
      const [{ count }] = await queryRecorded<{ count: number }>(
        this.database,
        'SELECT queueti.delete_results($1, $2, $3) AS count',
        [topic.id, key, STEP_RESULTS],
        ([row]) => counted(topic.name, row.count),
      );
      if (count === 0) return total;
      total += count;
    }
  }
}
