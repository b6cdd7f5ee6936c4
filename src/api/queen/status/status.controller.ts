import { Get, Param, Query, Req } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import type { Request } from 'express';
import { Access } from '../../../auth/access.decorator';
import { type Caller, CurrentCaller } from '../../../auth/caller';
import { Settings } from '../../../config/settings';
import { DeadLettersService } from '../../../dead-letters/dead-letters.service';
import { MessageBrowser } from '../../../queue/browse/message-browser';
import { deadLetterTopicOf } from '../../../topics/topic-names';
import { pagingQuery, QueenController, QueenErrors, QueenQuery } from '../queen-controller.decorator';
import { type Fields, invalid } from '../wire/fields';
import { messageSummary } from '../wire/message-summary';
import { queryPaging, queryText } from '../wire/query';
import { getWantsClientForm } from '../wire/reply-form';
import { ReplyLike, SAMPLE_ID } from '../wire/reply-like';
import { dashboard } from './dashboard-views';
import { namesOf, PARTITION_PAGING, partitionPaging, QUEUE_FILTERS, QueueFigures } from './queue-figures';
import { queueEntry, queueStatus } from './queue-views';
import { AT, ERRORS, PARTITION, QUEUE, SERIES } from './samples';
import { DAY_MINUTES, HOUR_MINUTES, INTERVALS, Throughput, TIME_RANGE } from './throughput';

const TOP_ERRORS = 5;
const STATUS_FORMS = [true, false].map((clientForm) =>
  queueStatus(QUEUE, [PARTITION], { last_minute: 10, last_hour: 10, last_day: 10 }, clientForm),
);

@QueenController('api/v1/status', 'Status')
@Access('topic')
export class StatusController {
  constructor(
    private readonly figures: QueueFigures,
    private readonly throughput: Throughput,
    private readonly deadLetters: DeadLettersService,
    private readonly browser: MessageBrowser,
    private readonly settings: Settings,
  ) {}

  @Get()
  @ApiOperation({ summary: 'Throughput, counts, leases and dead letters, by default for the last hour' })
  @QueenQuery({ ...TIME_RANGE, ...QUEUE_FILTERS })
  @ReplyLike(200, 'A figure that this broker does not keep is null', dashboard([QUEUE], SERIES, ERRORS))
  @QueenErrors({ 400: 'The time range is invalid' })
  async status(@Query() query: Fields, @CurrentCaller() caller: Caller): Promise<object> {
    const queues = await this.figures.list(caller, query);
    const series = await this.throughput.chart(
      namesOf(queues),
      await this.throughput.rangeOf(query, HOUR_MINUTES),
    );
    const failing = namesOf(queues.filter(({ deadLetters }) => deadLetters > 0));
    const topics = failing.filter((name) => caller.may('read', deadLetterTopicOf(name)));
    return dashboard(queues, series, await this.deadLetters.byError({ topics }, TOP_ERRORS));
  }

  @Get('queues')
  @ApiOperation({ summary: 'A page of queues with their counts' })
  @QueenQuery({ ...QUEUE_FILTERS, ...pagingQuery(100) })
  @ReplyLike(200, 'By name', { queues: [queueEntry(QUEUE)], pagination: { limit: 100, offset: 0, total: 1 } })
  async queues(@Query() query: Fields, @CurrentCaller() caller: Caller): Promise<object> {
    const { limit, offset } = queryPaging(query, 100);
    const queues = await this.figures.list(caller, query);
    return {
      queues: queues.slice(offset, offset + limit).map(queueEntry),
      pagination: { limit, offset, total: queues.length },
    };
  }

  @Get('queues/:queue')
  @ApiOperation({ summary: 'One queue with its settings, partitions, groups and throughput' })
  @QueenQuery(PARTITION_PAGING)
  @ReplyLike(200, "`queue` is an object for Queen's clients, and the name for other callers", ...STATUS_FORMS)
  @QueenErrors({ 404: 'The queue does not exist' })
  async queue(
    @Param('queue') name: string,
    @Req() request: Request,
    @CurrentCaller() caller: Caller,
  ): Promise<object> {
    const queue = await this.figures.get(caller, name);
    const { items } = await this.figures.partitionsOf([queue], partitionPaging(request.query));
    const clientForm = getWantsClientForm(this.settings.queen.replies, request);
    return queueStatus(queue, items, await this.throughput.recentPushes(name), clientForm);
  }

  @Get('queues/:queue/messages')
  @ApiOperation({ summary: "A queue's messages without their payloads" })
  @QueenQuery(pagingQuery(50))
  @ReplyLike(200, 'Newest first', [
    {
      id: SAMPLE_ID,
      transactionId: 'order-1',
      partitionId: SAMPLE_ID,
      queuePath: 'orders/eu',
      queue: 'orders',
      partition: 'eu',
      status: 'pending',
      createdAt: AT,
    },
  ])
  async messages(
    @Param('queue') name: string,
    @Query() query: Fields,
    @CurrentCaller() caller: Caller,
  ): Promise<object[]> {
    caller.require('read', name);
    const { items } = await this.browser.newest(
      { topics: [name] },
      { ...queryPaging(query, 50), payloadBytes: 0 },
    );
    return items.map(messageSummary);
  }

  @Get('analytics')
  @ApiOperation({ summary: 'Messages pushed in each interval, by default for the last day' })
  @QueenQuery({
    interval: ['string', `One of ${INTERVALS.join(', ')}; hour by default`],
    ...TIME_RANGE,
    ...QUEUE_FILTERS,
  })
  @ReplyLike(200, 'Empty intervals included', {
    dataPoints: [{ timestamp: AT, messages: 10 }],
    interval: 'hour',
    from: AT,
    to: AT,
  })
  @QueenErrors({ 400: 'The interval or the time range is invalid' })
  async analytics(@Query() query: Fields, @CurrentCaller() caller: Caller): Promise<object> {
    const topics = namesOf(await this.figures.list(caller, query));
    const interval = INTERVALS.find((name) => name === (queryText(query, 'interval') ?? 'hour'));
    if (!interval) throw invalid(`interval must be one of ${INTERVALS.join(', ')}`);
    return this.throughput.pushesBy(interval, topics, await this.throughput.rangeOf(query, DAY_MINUTES));
  }
}
