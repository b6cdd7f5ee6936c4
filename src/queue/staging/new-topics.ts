import { Injectable } from '@nestjs/common';
import { Database } from '../../database/database';
import { isOutage } from '../../database/group-commit';
import { TopicsService } from '../../topics/topics.service';
import { NO_TOPIC } from './staged-id';
import { STEP_MESSAGES } from './promotion';

const NEXT_NAME = `SELECT min(new_topic) AS name FROM queueti.staged WHERE topic_id = ${NO_TOPIC}::numeric AND new_topic > $1`;
const MOVE = `SELECT queueti.adopt_staged($2, $1, ${10 * STEP_MESSAGES})`;

/** Creates the topics that publishes by SQL have named. Their own transactions must not: each would block the next. */
@Injectable()
export class NewTopics {
  constructor(
    private readonly database: Database,
    private readonly topics: TopicsService,
  ) {}

  /** Moves some of each one's messages to it. One name's failure does not hold up the next. */
  async step(): Promise<void> {
    let failure: Error | undefined;
    for (let name = await this.nameAfter(''); name !== null; name = await this.nameAfter(name)) {
      try {
        await this.topics.reload(name);
        await this.database.query(MOVE, [name, (await this.topics.ensure(name)).id]);
      } catch (error) {
        if (isOutage(error)) throw error;
        failure ??= error as Error;
      }
    }
    if (failure) throw failure;
  }

  private async nameAfter(name: string): Promise<string | null> {
    return (await this.database.query<{ name: string | null }>(NEXT_NAME, [name]))[0].name;
  }
}
