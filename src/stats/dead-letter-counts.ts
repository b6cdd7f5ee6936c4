import { Injectable } from '@nestjs/common';
import { Database } from '../database/database';
import { UNFINISHED } from '../queue/browse/browse.types';
import { CostlyCache } from '../queue/browse/costly-cache';
import { filterJson } from '../queue/browse/selection';
import { deadLetterTopicOf } from '../topics/topic-names';

const EXAMINED_MAX = 100_000;

const BY_PARTITION = `
  SELECT origin ->> 'partition' AS partition, count(*) FROM (
    SELECT origin FROM queueti.select_offsets($1, NULL, NULL) s, queueti.origins_in(s.topic_id, s.partition_id, s.offsets, $2) LIMIT $2
  ) letters GROUP BY 1`;

@Injectable()
export class DeadLetterCounts {
  private readonly counts = new CostlyCache<ReadonlyMap<string, number>>();

  constructor(private readonly database: Database) {}

  /** By the name of the partition where they failed. Of very many, only the oldest are counted. */
  byPartition(topic: string): Promise<ReadonlyMap<string, number>> {
    return this.counts.get(topic, async () => {
      const values = [filterJson({ topics: [deadLetterTopicOf(topic)], statuses: UNFINISHED }), EXAMINED_MAX];
      const rows = await this.database.query<{ partition: string; count: number }>(BY_PARTITION, values);
      const work = rows.reduce((sum, { count }) => sum + count, 0);
      return { value: new Map(rows.map(({ partition, count }) => [partition, count])), work };
    });
  }

  refresh(): void {
    this.counts.clear();
  }
}
