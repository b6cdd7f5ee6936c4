import { Get, HttpCode, Post, Query } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import { Access } from '../../../auth/access.decorator';
import { type Caller, CurrentCaller } from '../../../auth/caller';
import { PostgresStats } from '../../../stats/postgres-stats';
import { QueenController, QueenQuery } from '../queen-controller.decorator';
import type { Fields } from '../wire/fields';
import { ReplyLike } from '../wire/reply-like';
import { postgresStats, systemMetrics, workerMetrics } from './dashboard-views';
import { namesOf, QUEUE_FILTERS, QueueFigures } from './queue-figures';
import { POSTGRES, QUEUE, SERIES } from './samples';
import { HOUR_MINUTES, Throughput, TIME_RANGE } from './throughput';

@QueenController('api/v1', 'Status')
export class AnalyticsController {
  constructor(
    private readonly figures: QueueFigures,
    private readonly throughput: Throughput,
    private readonly postgres: PostgresStats,
  ) {}

  @Get('analytics/system-metrics')
  @Access('topic')
  @ApiOperation({ summary: 'Always empty: scrape /metrics/prometheus for the figures of each broker' })
  @QueenQuery(TIME_RANGE)
  @ReplyLike(200, 'No replicas are listed', systemMetrics(SERIES))
  async systemMetrics(@Query() query: Fields, @CurrentCaller() caller: Caller): Promise<object> {
    caller.requireOnSomeTopic('read');
    return systemMetrics(await this.throughput.chart([], await this.throughput.rangeOf(query, HOUR_MINUTES)));
  }

  @Get('analytics/worker-metrics')
  @Access('topic')
  @ApiOperation({ summary: 'Traffic over all brokers, by default in the last hour' })
  @QueenQuery({ ...TIME_RANGE, ...QUEUE_FILTERS })
  @ReplyLike(200, '`workers` is always empty', workerMetrics([QUEUE], SERIES))
  async workerMetrics(@Query() query: Fields, @CurrentCaller() caller: Caller): Promise<object> {
    const queues = await this.figures.list(caller, query);
    const range = await this.throughput.rangeOf(query, HOUR_MINUTES);
    return workerMetrics(queues, await this.throughput.chart(namesOf(queues), range));
  }

  @Get('analytics/postgres-stats')
  @Access('admin')
  @ApiOperation({ summary: "PostgreSQL's statistics for the broker's tables" })
  @ReplyLike(200, '`bufferUsage` is always empty', postgresStats(POSTGRES))
  async postgresStats(): Promise<object> {
    return postgresStats(await this.postgres.report());
  }

  @Post('stats/refresh')
  @HttpCode(200)
  @Access('admin')
  @ApiOperation({ summary: 'Drop the counts that this broker has cached' })
  @ReplyLike(200, 'The next call counts anew', { success: true })
  refresh(): object {
    this.figures.refresh();
    return { success: true };
  }
}
