import { Injectable, Logger, type OnModuleDestroy } from '@nestjs/common';
import { Database } from './database';
import { reportsLostWorker } from './database-errors';
import { isOutage } from './group-commit';

/** The ids of the topics to read. Null means all. */
export type TopicScope = readonly number[] | null;

const SURVEY_INTERVAL_MS = 1000;
/** A part of a commit can still be on its way to being prepared when its coordinator is back. */
const SURVEYS_AFTER_OUTAGE = 5;

const HAS_CITUS = `SELECT FROM pg_extension WHERE extname = 'citus'`;
/** Publishes by SQL wait under the id 0 until their topic exists. */
const TOPICS_BY_WORKER = `
  WITH ids AS MATERIALIZED (SELECT unnest(array_agg(id) || 0) AS id FROM queueti.topics)
  SELECT array_agg(id) AS ids FROM ids
  JOIN pg_dist_placement ON shardid = get_shard_id_for_distribution_column('queueti.logs', id) GROUP BY groupid`;
const ASK_ALL_WORKERS = 'SELECT FROM queueti.logs WHERE topic_id < 0';
const ASK_ONE_WORKER = 'SELECT FROM queueti.logs WHERE topic_id = $1';

/** SQL that holds if the row's topic is in the scope that this parameter gives. Every table of a statement needs it. */
export function inScope(parameter: string): string {
  return `(${parameter}::integer[] IS NULL OR topic_id = ANY (${parameter}))`;
}

/**
 * On Citus, a read that names no topic asks every worker, and fails if one is down. Meanwhile, this narrows such reads
 * to the topics of the other workers.
 */
@Injectable()
export class ReachableTopics implements OnModuleDestroy {
  private readonly logger = new Logger(ReachableTopics.name);
  private scope: TopicScope = null;
  private surveysLeft = 0;
  private surveying?: Promise<void>;
  private timer?: NodeJS.Timeout;
  private stopped = false;

  constructor(private readonly database: Database) {}

  async onModuleDestroy(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.timer);
    await this.surveying;
  }

  /** For background work, which can leave a topic for later. */
  async scan<Result>(read: (scope: TopicScope) => Promise<Result>): Promise<Result> {
    try {
      return await read(this.scope);
    } catch (error) {
      if (!isOutage(error) || this.stopped) throw error;
      this.surveysLeft = SURVEYS_AFTER_OUTAGE;
      const surveyed = this.survey();
      if (!reportsLostWorker(error)) throw error;
      await surveyed;
      return read(this.scope);
    }
  }

  /** For a look-up by id. Only all the workers together can say that something does not exist. */
  find<Result>(
    read: (scope: TopicScope) => Promise<Result>,
    isComplete: (result: Result) => boolean,
  ): Promise<Result> {
    return this.scan(async (scope) => ({ scope, result: await read(scope) })).then(({ scope, result }) =>
      scope === null || isComplete(result) ? result : read(null),
    );
  }

  private survey(): Promise<void> {
    clearTimeout(this.timer);
    return (this.surveying ??= this.askWorkers()
      .catch(() => undefined)
      .finally(() => {
        this.surveying = undefined;
        if (this.surveysLeft > 0 && !this.stopped)
          this.timer = setTimeout(() => void this.survey(), SURVEY_INTERVAL_MS).unref();
      }));
  }

  private async askWorkers(): Promise<void> {
    if ((await this.database.query(HAS_CITUS)).length === 0) {
      this.surveysLeft = 0;
    } else if (await this.answers(ASK_ALL_WORKERS)) {
      if (this.scope) this.logger.log('Every worker of the database is back');
      this.scope = null;
      this.surveysLeft--;
      // Citus would leave what the outage cut short, and its locks, for citus.recover_2pc_interval: a minute.
      await this.database.query('SELECT recover_prepared_transactions()');
    } else {
      const workers = await this.database.query<{ ids: number[] }>(TOPICS_BY_WORKER);
      const answered = await Promise.all(workers.map(({ ids }) => this.answers(ASK_ONE_WORKER, [ids[0]])));
      if (!this.scope) this.logger.warn('A worker of the database is down, and its topics are unavailable');
      this.scope = workers.flatMap(({ ids }, index) => (answered[index] ? ids : []));
    }
  }

  private answers(sql: string, values?: unknown[]): Promise<boolean> {
    return this.database.query(sql, values).then(
      () => true,
      () => false,
    );
  }
}
