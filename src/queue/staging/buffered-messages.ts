import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { Database } from '../../database/database';
import { QueueEvents } from '../queue-events';

const STEP_MESSAGES = 5000;
const LOOK_INTERVAL_MS = 20;

const COUNT = 'SELECT count(*)::integer AS count FROM queueti.staged WHERE buffered';
const LAST = 'SELECT topic_id, max(arrival) AS arrival FROM queueti.staged WHERE buffered GROUP BY topic_id';
const LEFT = 'SELECT FROM queueti.staged WHERE buffered AND topic_id = $1 AND arrival <= $2 LIMIT 1';
/** One due time for all, so that they are promoted in their order of arrival. */
const RELEASE = `
  UPDATE queueti.staged SET due_at = '-infinity' WHERE topic_id = $1 AND id = ANY (ARRAY(
    SELECT id FROM queueti.staged WHERE buffered AND topic_id = $1 AND due_at IS NULL AND arrival <= $2
    ORDER BY arrival LIMIT ${STEP_MESSAGES} FOR UPDATE))
  RETURNING 1`;

/** The staged messages that were published as `buffered`. */
@Injectable()
export class BufferedMessages {
  constructor(
    private readonly database: Database,
    private readonly events: QueueEvents,
  ) {}

  async count(): Promise<number> {
    return (await this.database.query<{ count: number }>(COUNT))[0].count;
  }

  /** Makes all that are there now due. Says whether they reached the log within `patienceMs`. */
  async release(patienceMs: number): Promise<boolean> {
    const topics = await this.database.query<{ topic_id: number; arrival: number }>(LAST);
    for (const { topic_id: id, arrival } of topics) {
      while ((await this.database.query(RELEASE, [id, arrival])).length > 0)
        this.events.emit('staged', { dueInMs: 0 });
    }
    const giveUpAt = performance.now() + patienceMs;
    for (const { topic_id: id, arrival } of topics) {
      while ((await this.database.query(LEFT, [id, arrival])).length > 0) {
        if (performance.now() >= giveUpAt) return false;
        await sleep(LOOK_INTERVAL_MS);
      }
    }
    return true;
  }
}
