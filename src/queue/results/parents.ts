import { Injectable } from '@nestjs/common';
import { BrokerError } from '../../broker-error';
import { Database } from '../../database/database';
import { NameRules } from '../../topics/name-rules';
import { sourceTopicOf } from '../../topics/topic-names';
import type { Topic } from '../../topics/topic.entity';
import { MessageBrowser } from '../browse/message-browser';
import type { NewMessage } from '../queue.types';
import { topicIdOfStaged } from '../staging/staged-id';
import { isUnderWay, outcomeIn, ResultFinder } from './result-finder';
import type { CheckedParent, Parent, Parentage, ParentReference } from './results.types';

interface ChildRow {
  readonly topic: string;
  readonly parents: Parent[] | null;
  readonly unmet: number[] | null;
  readonly wait_until: Date | null;
}

const PARENTS_MAX = 1000;
const CALL_PARENTS_MAX = 20_000;
const TIMEOUT_MAX_MS = 365 * 86_400_000;

const CHILD = `
  SELECT t.name AS topic, parents, unmet, wait_until
  FROM queueti.staged s JOIN queueti.topics t ON t.id = s.topic_id WHERE s.id = $1`;

/** Checks the parents that a publish names, and tells a message's parents. */
@Injectable()
export class Parents {
  constructor(
    private readonly database: Database,
    private readonly names: NameRules,
    private readonly finder: ResultFinder,
    private readonly browser: MessageBrowser,
  ) {}

  /** Gives the messages their `parents`. `authorize` throws unless the caller may read a topic. */
  async check(
    messages: readonly NewMessage[],
    authorize: (topic: string) => void,
  ): Promise<readonly NewMessage[]> {
    if (!messages.some(namesParents)) return messages;
    messages.forEach((message, index) => this.checkForm(message, index));
    const references = messages.flatMap(({ after = [] }) => after);
    if (references.length > CALL_PARENTS_MAX) {
      throw new BrokerError(
        'invalid',
        `the messages of one publish take at most ${CALL_PARENTS_MAX} parents in all`,
      );
    }
    const trails = await this.finder.trailsOf(references.flatMap(({ id }) => id ?? []));
    const topics = new Map<string, Topic>();
    const usualGroups = new Map<string, string | undefined>();

    const checkOne = async ({ id, index = 0, group: named }: ParentReference): Promise<CheckedParent> => {
      const trail = id === undefined ? undefined : trails.get(id.toLowerCase());
      if (id !== undefined && !trail) throw lostParent(id);
      const name = trail?.topic ?? messages[index].topic;
      this.names.checkTopic(name);
      authorize(name);
      const topic = topics.get(name) ?? (await this.finder.requireKept(name));
      topics.set(name, topic);
      if (named === undefined && !usualGroups.has(name))
        usualGroups.set(name, await this.finder.usualGroup(name));
      const group = named ?? usualGroups.get(name);
      if (!trail) return { index, group };
      if (!outcomeIn(trail.outcomes, group) && !isUnderWay(trail, group)) throw lostParent(trail.id);
      return { id: trail.id, topic: name, topicId: topic.id, group };
    };

    const checked: NewMessage[] = [];
    for (const message of messages) {
      const parents: CheckedParent[] = [];
      for (const reference of message.after ?? []) parents.push(await checkOne(reference));
      checked.push(parents.length > 0 ? { ...message, parents } : message);
    }
    return checked;
  }

  /** `authorize` throws unless the caller may read the message's own topic. */
  async of(id: string, authorize: (topic: string) => void): Promise<Parentage> {
    const staged = topicIdOfStaged(id) === null ? [] : await this.database.query<ChildRow>(CHILD, [id]);
    const child = staged.at(0) ?? (await this.logged(id));
    authorize(child.topic);
    const unmet = new Set(child.unmet);
    return {
      parents: (child.parents ?? []).map((parent, place) => ({ ...parent, waiting: unmet.has(place) })),
      deadline: child.wait_until ?? undefined,
    };
  }

  private async logged(id: string): Promise<ChildRow> {
    const message = (await this.browser.oldest({ ids: [id] }, { limit: 1, payloadBytes: 0 })).items.at(0);
    if (!message) throw new BrokerError('not_found', 'message not found');
    const parents = [...(message.origin?.parents ?? [])];
    return { topic: sourceTopicOf(message.partition.topic), parents, unmet: null, wait_until: null };
  }

  private checkForm({ after = [], afterTimeoutMs: ms }: NewMessage, own: number): void {
    if (after.length > PARENTS_MAX)
      throw invalid(`after takes at most ${PARENTS_MAX} parents, not ${after.length}`);
    if (ms !== undefined && after.length === 0) throw invalid('after_timeout_ms needs after');
    if (ms !== undefined && !(Number.isInteger(ms) && ms >= 1 && ms <= TIMEOUT_MAX_MS)) {
      throw invalid(`after_timeout_ms must be a whole number from 1 to ${TIMEOUT_MAX_MS} (a year)`);
    }
    for (const { id, index, group } of after) {
      if ((id === undefined) === (index === undefined))
        throw invalid('each entry of after takes an id or an index');
      if (index !== undefined && !(index >= 0 && index < own)) {
        throw invalid(`after: index ${index} must name a message before this one, which is ${own}`);
      }
      this.names.check('consumer_group', group);
    }
  }
}

function namesParents({ after, afterTimeoutMs }: NewMessage): boolean {
  return (after !== undefined && after.length > 0) || afterTimeoutMs !== undefined;
}

function invalid(message: string): BrokerError {
  return new BrokerError('invalid', message);
}

function lostParent(id: string): BrokerError {
  return new BrokerError(
    'precondition',
    `after: ${JSON.stringify(id.slice(0, 40))} names neither a message that is under way nor a result that is kept`,
  );
}
