import { Injectable } from '@nestjs/common';
import { lruCache } from '../../cluster/lru-cache';
import { Database } from '../../database/database';
import { isOutage } from '../../database/group-commit';
import { ReachableTopics } from '../../database/reachable-topics';
import type { Topic } from '../../topics/topic.entity';
import { TopicsService } from '../../topics/topics.service';
import { NO_TOPIC } from './staged-id';

const STEP_MESSAGES = 10_000;
const NEXT_NAME = `SELECT min(new_topic) AS name FROM queueti.staged WHERE topic_id = ${NO_TOPIC}::numeric AND new_topic > $1`;
const MOVE = `SELECT queueti.adopt_staged($2, $1, ${STEP_MESSAGES})`;

/** Creates the topics that publishes by SQL have named. Their own transactions must not: each would block the next. */
@Injectable()
export class NewTopics {
  private readonly adopted = lruCache<number, true>(100_000);

  constructor(
    private readonly database: Database,
    private readonly reachable: ReachableTopics,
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

  /** Before this broker's first publish with a key, which has to find the messages that it replaces. */
  async adoptOnce({ id, name }: Topic): Promise<void> {
    if (this.adopted.get(id)) return;
    await this.reachable.scan(async (scope) => {
      if (scope?.includes(NO_TOPIC) !== false) await this.database.query(MOVE, [name, id]);
    });
    this.adopted.set(id, true);
  }

  private async nameAfter(name: string): Promise<string | null> {
    return (await this.database.query<{ name: string | null }>(NEXT_NAME, [name]))[0].name;
  }
}
