import { Injectable } from '@nestjs/common';
import { Database } from '../../database/database';
import { inScope, ReachableTopics } from '../../database/reachable-topics';
import { isDeadLetterTopic } from '../../topics/topic-names';
import { byTopic } from '../log/lock-order';
import { PolicyDefaults } from '../log/policy-defaults';
import { QueueEvents } from '../queue-events';
import { Archive } from './archive';
import { CompletionReaper } from './completion-reaper';
import { Exhauster } from './exhauster';
import { MessageRemover } from './message-remover';
import type { AfterStep } from './steps';

/** A topic's limits as times. Null where it has none. */
interface Cutoffs {
  readonly topic: string;
  readonly retention: Date | null;
  readonly maxWait: Date | null;
  readonly archive: Date | null;
}

const WAITED_TOO_LONG = "the message waited longer than the topic's maximum wait time";
const PAGE_PARTITIONS = 250;

const DUE_PARTITIONS = `
  SELECT topic_id AS "topicId", id FROM queueti.partitions WHERE visit_at <= $1 AND ${inScope('$2')}
  ORDER BY visit_at LIMIT ${PAGE_PARTITIONS}`;

const CUTOFFS = `
  SELECT name AS topic, now() - make_interval(secs => nullif(retention_seconds, 0)) AS retention,
    now() - make_interval(secs => nullif(max_wait_seconds, 0)) AS "maxWait",
    now() - make_interval(secs => CASE WHEN replayable THEN nullif(replay_window_seconds, 0) END) AS archive
  FROM queueti.topics WHERE id = $1`;

/** Enforces what topics limit by age, and removes idle partitions. */
@Injectable()
export class TimeLimits {
  constructor(
    private readonly database: Database,
    private readonly reachable: ReachableTopics,
    private readonly defaults: PolicyDefaults,
    private readonly reaper: CompletionReaper,
    private readonly remover: MessageRemover,
    private readonly exhauster: Exhauster,
    private readonly archive: Archive,
    private readonly events: QueueEvents,
  ) {}

  /** Gives the number of messages that have left the archives. */
  async trimArchives(afterStep?: AfterStep): Promise<number> {
    let total = 0;
    for (const topicId of (await this.reaper.dueWork()).trim) {
      const cutoffs = await this.cutoffsOf(topicId);
      if (cutoffs?.archive) total += await this.archive.trim(cutoffs.topic, cutoffs.archive, afterStep);
    }
    return total;
  }

  /** Visits the partitions that are due now. */
  async visitPartitions(afterStep?: AfterStep): Promise<void> {
    const [{ now }] = await this.database.query<{ now: string }>(
      'SELECT to_json(statement_timestamp()) AS now',
    );
    for (let more = true; more;) {
      const due = await this.reachable.scan((scope) =>
        this.database.query<{ topicId: number; id: number }>(DUE_PARTITIONS, [now, scope]),
      );
      let visited = 0;
      for (const [topicId, partitions] of byTopic(due, (partition) => partition.topicId)) {
        visited += await this.visit(
          topicId,
          partitions.map(({ id }) => id),
          afterStep,
        );
      }
      more = due.length === PAGE_PARTITIONS && visited > 0;
    }
  }

  private async visit(topicId: number, partitionIds: number[], afterStep?: AfterStep): Promise<number> {
    const cutoffs = await this.cutoffsOf(topicId);
    if (!cutoffs) return 0;
    const { topic, retention, maxWait } = cutoffs;
    if (retention) {
      const count = await this.remover.remove(
        { topics: [topic], partitionIds, to: retention },
        { afterStep },
      );
      if (count > 0) this.events.emit('deleted', { topic, count });
    }
    if (maxWait && !isDeadLetterTopic(topic)) {
      const filter = { partitionIds, statuses: ['pending', 'processing'], to: maxWait } as const;
      await this.exhauster.exhaust(topic, filter, { error: WAITED_TOO_LONG, afterStep });
    }
    const [{ visited }] = await this.database.query<{ visited: number }>(
      'SELECT queueti.visit($1, $2, $3) AS visited',
      [topicId, this.defaults.json, partitionIds],
    );
    await afterStep?.(topic, 0);
    return visited;
  }

  private async cutoffsOf(topicId: number): Promise<Cutoffs | undefined> {
    return (await this.database.query<Cutoffs>(CUTOFFS, [topicId])).at(0);
  }
}
