import { Injectable } from '@nestjs/common';
import { BrokerError } from '../../broker-error';
import { ReplyMemory } from '../../cluster/memory/reply-memory';
import { Database } from '../../database/database';
import { TopicsService } from '../../topics/topics.service';
import { Waiting } from '../claim/waiting';
import { PayloadCipher } from '../log/payload-cipher';
import { Locator } from '../settle/locator';
import { isUnderWay, type Outcome, outcomeIn, ResultFinder, type Trail } from './result-finder';
import { ResultWaiters } from './result-waiters';
import type { Result, ResultRequest } from './results.types';

const VALUE = `
  SELECT value, cipher_key_id FROM queueti.results
  WHERE id = $1 AND group_id = $2 AND topic_id = $3::integer::numeric AND value IS NOT NULL`;

/** Reads and awaits results. Settlements write them. */
@Injectable()
export class Results {
  constructor(
    private readonly database: Database,
    private readonly topics: TopicsService,
    private readonly finder: ResultFinder,
    private readonly waiters: ResultWaiters,
    private readonly waiting: Waiting,
    private readonly locator: Locator,
    private readonly cipher: PayloadCipher,
    private readonly replies: ReplyMemory,
  ) {}

  async get(request: ResultRequest): Promise<Result> {
    const trail = await this.trailOf(request.id, request.authorize);
    const group = request.group ?? (await this.finder.usualGroup(trail.topic));
    const outcome = outcomeIn(trail.outcomes, group);
    if (outcome) return this.toResult(outcome);

    const { id, topic } = trail;
    const { id: topicId } = await this.finder.requireKept(topic);
    if (!isUnderWay(trail, group)) throw noResult();
    if (request.waitMs === 0)
      return { id, topic, group, status: 'pending', progress: progressIn(trail, group) };
    await this.waiting.withinLimit(() =>
      this.waiters.wait({ topicId, id, group }, request.waitMs, request.signal),
    );
    return this.get({ ...request, id, group, waitMs: 0 });
  }

  /** Those that are stored, one for each group that has finished with the message. */
  async list(id: string, authorize: (topic: string) => void): Promise<Result[]> {
    const { outcomes } = await this.trailOf(id, authorize);
    return Promise.all(outcomes.map((outcome) => this.toResult(outcome)));
  }

  private async trailOf(id: string, authorize: (topic: string) => void): Promise<Trail> {
    const find = async (): Promise<Trail | undefined> =>
      (await this.finder.trailsOf([id])).get(id.toLowerCase());
    let trail = await find();
    // A requeue moves a message backwards, so one look can miss it.
    if (!trail || (trail.outcomes.length === 0 && !isUnderWay(trail, undefined))) trail = await find();
    if (trail) {
      authorize(trail.topic);
      return trail;
    }
    const [position] = await this.locator.byIds([id]);
    if (position && (await this.topics.ownerOf(position.partition))) {
      authorize(position.partition.topic);
      await this.finder.requireKept(position.partition.topic);
    }
    throw noResult();
  }

  private async toResult({ id, topic, topicId, groupId, group, error, settledAt }: Outcome): Promise<Result> {
    const result = { id, topic, group: group ?? undefined, settledAt };
    if (error !== null) return { ...result, status: 'failed', error };
    const rows = await this.replies.read(() =>
      this.database.query<{ value: Buffer; cipher_key_id: string | null }>(VALUE, [id, groupId, topicId]),
    );
    const value = rows.map((row) => this.cipher.open(row.value, row.cipher_key_id).toString()).at(0);
    return { ...result, status: 'completed', value };
  }
}

function progressIn({ logged }: Trail, group: string | undefined): string | undefined {
  const states = logged.flatMap(({ groups }) => groups);
  return states.find((state) => state.progress !== undefined && (group ?? state.group) === state.group)
    ?.progress;
}

function noResult(): BrokerError {
  return new BrokerError(
    'not_found',
    'there is no result and none will come: the id is unknown, the message was removed or has expired, or its result has',
  );
}
