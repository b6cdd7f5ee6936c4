import { Get, Param, Query } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import { Access } from '../../../auth/access.decorator';
import { type Caller, CurrentCaller } from '../../../auth/caller';
import { QueenController, QueenErrors, QueenQuery } from '../queen-controller.decorator';
import { type Fields, INTEGER_MAX } from '../wire/fields';
import { queryPaging, queryText } from '../wire/query';
import { ReplyLike } from '../wire/reply-like';
import { namesOf, PARTITION_PAGING, partitionPaging, QUEUE_FILTERS, QueueFigures } from './queue-figures';
import { overview, partitionEntry, queueDetail, queueEntry, queuesByLabel } from './queue-views';
import { AT, PARTITION, QUEUE, SERIES } from './samples';
import { ratesOf, Throughput } from './throughput';

@QueenController('api/v1/resources', 'Resources')
@Access('topic')
export class ResourcesController {
  constructor(
    private readonly figures: QueueFigures,
    private readonly throughput: Throughput,
  ) {}

  @Get('overview')
  @ApiOperation({ summary: 'Totals, lag and throughput over all readable queues' })
  @ReplyLike(200, 'Lag is spread over groups and queues', overview([QUEUE], ratesOf(SERIES.points, 60), AT))
  async overview(@CurrentCaller() caller: Caller): Promise<object> {
    const queues = await this.figures.list(caller);
    const now = await this.throughput.now();
    return overview(queues, await this.throughput.rates(namesOf(queues), now), now);
  }

  @Get('queues')
  @ApiOperation({ summary: 'List queues with their counts' })
  @QueenQuery({
    ...QUEUE_FILTERS,
    search: ['string', 'Only queues whose name contains this, in any letter case'],
    limit: ['integer', 'All by default'],
    offset: ['integer', 'Queues to skip'],
  })
  @ReplyLike(200, 'By name', { queues: [queueEntry(QUEUE)] })
  async queues(@Query() query: Fields, @CurrentCaller() caller: Caller): Promise<object> {
    const search = queryText(query, 'search')?.toLowerCase() ?? '';
    const { limit, offset } = queryPaging(query, INTEGER_MAX, INTEGER_MAX);
    const queues = await this.figures.list(caller, query);
    const found = queues.filter(({ topic }) => topic.name.toLowerCase().includes(search));
    return { queues: found.slice(offset, offset + limit).map(queueEntry) };
  }

  @Get('queues/:queue')
  @ApiOperation({ summary: 'One queue with its partitions' })
  @QueenQuery(PARTITION_PAGING)
  @ReplyLike(200, '`totals` covers all partitions, listed or not', queueDetail(QUEUE, [PARTITION]))
  @QueenErrors({ 404: 'The queue does not exist' })
  async queue(
    @Param('queue') name: string,
    @Query() query: Fields,
    @CurrentCaller() caller: Caller,
  ): Promise<object> {
    const queue = await this.figures.get(caller, name);
    return queueDetail(queue, (await this.figures.partitionsOf([queue], partitionPaging(query))).items);
  }

  @Get('partitions')
  @ApiOperation({ summary: 'List partitions with their counts' })
  @QueenQuery({ ...QUEUE_FILTERS, ...PARTITION_PAGING })
  @ReplyLike(200, 'By queue and name', { partitions: [partitionEntry(PARTITION)], total: 1 })
  async partitions(@Query() query: Fields, @CurrentCaller() caller: Caller): Promise<object> {
    const queues = await this.figures.list(caller, query);
    const { items, total } = await this.figures.partitionsOf(queues, partitionPaging(query));
    return { partitions: items.map(partitionEntry), total };
  }

  @Get('namespaces')
  @ApiOperation({ summary: 'Counts for each namespace' })
  @ReplyLike(200, 'By name', { namespaces: queuesByLabel([QUEUE], 'namespace') })
  async namespaces(@CurrentCaller() caller: Caller): Promise<object> {
    return { namespaces: queuesByLabel(await this.figures.list(caller), 'namespace') };
  }

  @Get('tasks')
  @ApiOperation({ summary: 'Counts for each task' })
  @ReplyLike(200, 'By name', { tasks: queuesByLabel([QUEUE], 'task') })
  async tasks(@CurrentCaller() caller: Caller): Promise<object> {
    return { tasks: queuesByLabel(await this.figures.list(caller), 'task') };
  }
}
