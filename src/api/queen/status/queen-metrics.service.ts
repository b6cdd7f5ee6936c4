import { Injectable } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { ANYONE } from '../../../auth/caller';
import { PostgresStats } from '../../../stats/postgres-stats';
import { TrafficService } from '../../../stats/traffic.service';
import { countsOf, rounded } from './counts';
import { namesOf, QueueFigures } from './queue-figures';
import { Throughput } from './throughput';

/** The JSON that Queen's clients expect from /metrics. */
@Injectable()
export class QueenMetricsService {
  private requests = 0;

  constructor(
    private readonly figures: QueueFigures,
    private readonly throughput: Throughput,
    private readonly traffic: TrafficService,
    private readonly postgres: PostgresStats,
    { httpAdapter }: HttpAdapterHost,
  ) {
    httpAdapter.use((_request: unknown, _response: unknown, next: () => void) => {
      this.requests++;
      next();
    });
  }

  async report(): Promise<object> {
    const pool = this.postgres.poolUse();
    const queues = await this.figures.list(ANYONE);
    const { published, at } = await this.traffic.totals(namesOf(queues));
    const { ingestedPerSecond } = await this.throughput.rates(namesOf(queues), at);
    const uptime = process.uptime();
    return {
      uptime: Math.floor(uptime),
      requests: { total: this.requests, rate: rounded(this.requests / uptime) },
      messages: { total: published, rate: ingestedPerSecond },
      queues: queues.map((queue) => ({ name: queue.topic.name, depth: queue.lag, ...countsOf([queue]) })),
      database: { poolSize: pool.open, idleConnections: pool.idle, waitingRequests: pool.waiting },
      memory: process.memoryUsage(),
      cpu: process.cpuUsage(),
    };
  }
}
