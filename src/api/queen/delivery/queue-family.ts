import { Injectable } from '@nestjs/common';
import type { Caller } from '../../../auth/caller';
import type { GroupStart } from '../../../consumer-groups/consumer-group.entity';
import { ConsumerGroupsService } from '../../../consumer-groups/consumer-groups.service';
import { BrokerError } from '../../../broker-error';
import { QueueService } from '../../../queue/queue.service';
import { isDeadLetterTopic } from '../../../topics/topic-names';
import type { Topic } from '../../../topics/topic.entity';
import { TopicsService } from '../../../topics/topics.service';
import type { PopSource } from './long-poll';
import type { PopRequest } from './pop-request';

export interface FamilyFilter {
  readonly namespace?: string;
  readonly task?: string;
}

export function isInFamily(topic: Topic, { namespace, task }: FamilyFilter): boolean {
  return (
    topic.namespace === (namespace ?? topic.namespace) &&
    topic.task === (task ?? topic.task) &&
    !isDeadLetterTopic(topic.name)
  );
}

interface FamilyPop {
  readonly filter: FamilyFilter;
  readonly request: PopRequest;
  readonly caller: Caller;
  /** The queues that were there when the pop arrived. */
  firstSeen?: ReadonlySet<string>;
}

/** Pops from the queues of a namespace or task: the highest priority first, and equals in turn. */
@Injectable()
export class QueueFamily {
  constructor(
    private readonly topics: TopicsService,
    private readonly groups: ConsumerGroupsService,
    private readonly queue: QueueService,
  ) {}

  source(filter: FamilyFilter, request: PopRequest, caller: Caller): PopSource {
    const pop: FamilyPop = { filter, request, caller };
    const family = {
      list: () => this.join(pop),
      includes: async (name: string) => {
        const topic = await this.topics.find(name);
        return topic !== null && isInFamily(topic, filter) && caller.mayConsume(name, request.group);
      },
    };
    return {
      // Grants are checked queue by queue, at each listing.
      authorize: () => undefined,
      claim: (waitMs, signal) => this.queue.claimFromAny(family, { ...request, waitMs, signal }),
    };
  }

  /** The queues that the caller may consume. */
  private async join(pop: FamilyPop): Promise<Topic[]> {
    const { filter, request, caller } = pop;
    const family = (await this.topics.list(filter)).filter((topic) => isInFamily(topic, filter));
    const permitted = family.filter(({ name }) => caller.mayConsume(name, request.group));
    if (family.length > 0 && permitted.length === 0) {
      throw new BrokerError('forbidden', 'no grant to consume any queue of this namespace or task');
    }
    pop.firstSeen ??= new Set(permitted.map(({ name }) => name));
    if (request.createGroup.mode === 'new') await this.startEverywhere(permitted, request, pop.firstSeen);
    return permitted;
  }

  /** "New" counts from the group's first pop in the family, also on queues that it reaches only later. */
  private async startEverywhere(
    family: Topic[],
    { group, createGroup: { by, conflates } }: PopRequest,
    firstSeen: ReadonlySet<string>,
  ): Promise<void> {
    const missing: string[] = [];
    let at: Date | undefined;
    for (const topic of family) {
      const known = await this.groups.find(topic, group);
      if (!known) missing.push(topic.name);
      else if (!at || known.createdAt < at) at = known.createdAt;
    }
    for (const name of missing) {
      const start: GroupStart = at ? { mode: 'time', at } : { mode: firstSeen.has(name) ? 'new' : 'oldest' };
      await this.groups.register(name, group, { ...start, by, conflates });
    }
  }
}
