import { Get, Param, Query, Req } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import type { Request } from 'express';
import { Access } from '../../../auth/access.decorator';
import { type Caller, CurrentCaller } from '../../../auth/caller';
import { Settings } from '../../../config/settings';
import { normalizeGroupName } from '../../../consumer-groups/group-names';
import { StatsService } from '../../../stats/stats.service';
import type { PartitionFilter, PartitionStats } from '../../../stats/stats.types';
import { TopicsService } from '../../../topics/topics.service';
import { QueenController, QueenQuery } from '../queen-controller.decorator';
import type { Fields } from '../wire/fields';
import { queryInteger } from '../wire/query';
import { getWantsClientForm } from '../wire/reply-form';
import { ReplyLike } from '../wire/reply-like';
import { groupDetail, groupsByName, groupsByQueue, lagging } from './group-views';
import { namesOf, PARTITION_PAGING, partitionPaging } from './queue-figures';
import { PARTITION, QUEUE } from './samples';

const LAG_SECONDS = 3600;

@QueenController('api/v1/consumer-groups', 'Consumer groups')
@Access('topic')
export class GroupLagController {
  constructor(
    private readonly stats: StatsService,
    private readonly topics: TopicsService,
    private readonly settings: Settings,
  ) {}

  @Get()
  @ApiOperation({ summary: 'List consumer groups with their lag' })
  @QueenQuery(PARTITION_PAGING)
  @ReplyLike(
    200,
    "An array for Queen's clients, and an object for other callers",
    groupsByQueue([QUEUE]),
    groupsByName([QUEUE], [PARTITION]),
  )
  async list(@Req() request: Request, @CurrentCaller() caller: Caller): Promise<object> {
    const readable = caller.filter('read', await this.stats.topics(), ({ topic }) => topic.name);
    const queues = readable.filter(({ groups }) => groups.length > 0);
    if (getWantsClientForm(this.settings.queen.replies, request)) return groupsByQueue(queues);
    const { items } = await this.stats.partitions(
      { topics: namesOf(queues) },
      partitionPaging(request.query),
    );
    return groupsByName(queues, items);
  }

  @Get('lagging')
  @ApiOperation({ summary: 'Groups and partitions whose oldest pending message is old' })
  @QueenQuery({ minLagSeconds: ['integer', `${LAG_SECONDS} by default`], ...PARTITION_PAGING })
  @ReplyLike(200, 'The worst first', lagging([PARTITION], 0))
  async lagging(@Query() query: Fields, @CurrentCaller() caller: Caller): Promise<object[]> {
    const seconds = queryInteger(query, 'minLagSeconds', LAG_SECONDS);
    return lagging(await this.partitions(caller, { laggingMs: seconds * 1000 }, query), seconds);
  }

  @Get(':group')
  @ApiOperation({ summary: "A group's progress in each partition" })
  @QueenQuery(PARTITION_PAGING)
  @ReplyLike(
    200,
    'Keyed by queue name; empty for an unknown group',
    groupDetail(QUEUE.groups[0].name, [PARTITION]),
  )
  async detail(
    @Param('group') name: string,
    @Query() query: Fields,
    @CurrentCaller() caller: Caller,
  ): Promise<object> {
    const group = normalizeGroupName(name);
    return groupDetail(group, await this.partitions(caller, { group }, query));
  }

  private async partitions(
    caller: Caller,
    filter: PartitionFilter,
    query: Fields,
  ): Promise<PartitionStats[]> {
    const names = (await this.topics.list()).map(({ name }) => name);
    const topics = caller.filter('read', names, (name) => name);
    return (await this.stats.partitions({ ...filter, topics }, partitionPaging(query))).items;
  }
}
