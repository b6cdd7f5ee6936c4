import { Injectable } from '@nestjs/common';
import { Settings } from '../../../config/settings';
import { ConsumerGroupsService } from '../../../consumer-groups/consumer-groups.service';
import { isOutage } from '../../../database/group-commit';
import { ReadyPartitions } from '../../../queue/browse/ready-partitions';
import { TopicsService } from '../../../topics/topics.service';
import type { QueryDescriptions } from '../queen-controller.decorator';
import { type Fields, invalid, optionalInteger } from '../wire/fields';
import { queryFlag, queryText } from '../wire/query';
import type { QueenPoppedDto } from './pop.dto';
import type { PopRequest } from './pop-request';

const AUTOPILOT_BATCH = 100;
/** One pop takes this share of the ready partitions, which leaves some to the group's other consumers. */
const AUTOPILOT_SHARE = 1 / 4;
/** A namespace or task pop does not know its queue beforehand. */
const AUTOPILOT_FAMILY_WIDTH = 8;

export const TUNING_QUERY: QueryDescriptions = {
  autopilot: ['boolean', 'Leaves batch and partitions, where absent, to the broker'],
  leaseSeconds: ['integer', "In place of the queue's leaseTime"],
  conflation: ['boolean', "For a new group: deliver only each partition's newest message"],
  frames: ['boolean', 'No effect: the reply is JSON, which clients that ask for frames also read'],
};

export type PopEcho = Pick<QueenPoppedDto, 'autopilot' | 'conflation' | 'conflationConflict'>;

/** What a pop leaves to the broker or to its group, and how the reply reports that. */
@Injectable()
export class PopTuner {
  constructor(
    private readonly settings: Settings,
    private readonly topics: TopicsService,
    private readonly groups: ConsumerGroupsService,
    private readonly ready: ReadyPartitions,
  ) {}

  /** Applies `TUNING_QUERY`. */
  async tune(asked: PopRequest, query: Fields, topic?: string, partition?: string): Promise<PopRequest> {
    const createGroup = { ...asked.createGroup, conflates: readConflation(query, asked) };
    const pop = { ...asked, createGroup, leaseMs: readLeaseMs(query) };
    if (!queryFlag(query, 'autopilot')) return pop;
    const count = queryText(query, 'batch')
      ? pop.count
      : Math.min(AUTOPILOT_BATCH, this.settings.limits.popMessages);
    if (queryText(query, 'partitions') || partition !== undefined || count === 1) return { ...pop, count };
    const width = topic === undefined ? AUTOPILOT_FAMILY_WIDTH : await this.widthFor(topic, pop.group, count);
    return { ...pop, count, partitionsMax: Math.min(width, count) };
  }

  /** `topic` is unknown for a namespace or task pop that found nothing. */
  async echo(pop: PopRequest, query: Fields, topic: string | undefined): Promise<PopEcho> {
    const autopilot = queryFlag(query, 'autopilot')
      ? { batch: pop.count, partitions: pop.partitionsMax ?? 1 }
      : undefined;
    const declared = pop.createGroup.conflates;
    if (declared === undefined) return { autopilot };
    const found = topic === undefined ? null : await this.topics.findEvenProvisional(topic);
    const conflates = (found && (await this.groups.find(found, pop.group)))?.conflates ?? declared;
    return {
      autopilot,
      conflation: conflates || undefined,
      conflationConflict: conflates !== declared || undefined,
    };
  }

  private async widthFor(topic: string, group: string, count: number): Promise<number> {
    try {
      return Math.max(
        1,
        Math.ceil(AUTOPILOT_SHARE * (await this.ready.count(topic, group, count / AUTOPILOT_SHARE))),
      );
    } catch (error) {
      // The claim decides whether the pop waits that out.
      if (isOutage(error)) return 1;
      throw error;
    }
  }
}

function readLeaseMs(query: Fields): number | undefined {
  const text = queryText(query, 'leaseSeconds');
  const seconds = optionalInteger(text && Number(text), 'leaseSeconds');
  return seconds ? seconds * 1000 : undefined;
}

/** Undefined if the pop does not say. */
function readConflation(query: Fields, { group, autoAck }: PopRequest): boolean | undefined {
  if (queryText(query, 'conflation') === undefined) return undefined;
  const conflates = queryFlag(query, 'conflation');
  if (conflates && group === '') throw invalid('conflation needs a consumerGroup');
  if (conflates && autoAck) throw invalid('conflation does not go with autoAck');
  return conflates;
}
