import { Get, Param, Query } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import { Access } from '../../../auth/access.decorator';
import { type Caller, CurrentCaller } from '../../../auth/caller';
import { ConsumerGroupsService } from '../../../consumer-groups/consumer-groups.service';
import { normalizeGroupName } from '../../../consumer-groups/group-names';
import { StatsService } from '../../../stats/stats.service';
import type { GroupProgress } from '../../../stats/stats.types';
import { QueenController, QueenErrors, QueenQuery } from '../queen-controller.decorator';
import type { Fields } from '../wire/fields';
import { queryText } from '../wire/query';
import { ReplyLike } from '../wire/reply-like';
import { PARTITION_PAGING, partitionPaging, QueueFigures } from './queue-figures';

@QueenController('api/v1/resources', 'Resources')
@Access('topic')
export class DepthController {
  constructor(
    private readonly figures: QueueFigures,
    private readonly stats: StatsService,
    private readonly groups: ConsumerGroupsService,
  ) {}

  @Get('queues/:queue/depth')
  @ApiOperation({ summary: 'The messages that a queue, or one of its groups, has yet to settle' })
  @QueenQuery({ group: ['string', "One that has yet to pop gets the queue's figures"], ...PARTITION_PAGING })
  @ReplyLike(200, 'The totals cover all partitions, listed or not', {
    queue: 'orders',
    group: null,
    pending: 5,
    partitionsPending: 1,
    conflation: false,
    effectivePending: 5,
    partitions: [{ partition: 'Default', pending: 5 }],
  })
  @QueenErrors({ 404: 'The queue does not exist' })
  async depth(
    @Param('queue') name: string,
    @Query() query: Fields,
    @CurrentCaller() caller: Caller,
  ): Promise<object> {
    const queue = await this.figures.get(caller, name);
    const asked = queryText(query, 'group');
    const group = asked === undefined ? null : await this.groups.find(queue.topic, normalizeGroupName(asked));
    const ofGroup = <Part extends GroupProgress>(parts: readonly Part[]): Part | undefined =>
      parts.find((part) => part.name === group?.name);

    const { items } = await this.stats.partitions({ topics: [name] }, partitionPaging(query));
    const { lag, partitionsWithLag } = ofGroup(queue.groups) ?? queue;
    return {
      queue: name,
      group: asked ?? null,
      pending: lag,
      partitionsPending: partitionsWithLag,
      conflation: group?.conflates ?? false,
      effectivePending: group?.conflates ? partitionsWithLag : lag,
      partitions: items.map((item) => ({
        partition: item.partition.name,
        pending: (ofGroup(item.groups) ?? item).lag,
      })),
    };
  }
}
