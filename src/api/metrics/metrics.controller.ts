import { Get, Req, Res } from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import type { Request, Response } from 'express';
import { Access } from '../../auth/access.decorator';
import { MetricsRegistry } from '../../observability/metrics/metrics-registry';
import { isOnQueenPort } from '../http/request-origin';
import { QueenMetricsService } from '../queen/status/queen-metrics.service';
import { RestController } from '../rest/rest-controller.decorator';

const PROMETHEUS_TEXT = {
  'text/plain': { schema: { type: 'string', example: 'queueti_enqueued_total{topic="orders"} 42\n' } },
};

@RestController('metrics', 'Health')
@Access('metrics')
export class MetricsController {
  constructor(
    private readonly metrics: MetricsRegistry,
    private readonly queenMetrics: QueenMetricsService,
  ) {}

  @Get()
  @ApiOperation({ summary: "Metrics for Prometheus; on the Queen port, Queen MQ's JSON instead" })
  @ApiOkResponse({
    description: 'The metrics',
    content: { ...PROMETHEUS_TEXT, 'application/json': { schema: { type: 'object' } } },
  })
  async byPort(@Req() request: Request, @Res() response: Response): Promise<void> {
    if (isOnQueenPort(request)) response.json(await this.queenMetrics.report());
    else await this.prometheus(response);
  }

  @Get('prometheus')
  @ApiOperation({ summary: 'Metrics for Prometheus, on either port' })
  @ApiOkResponse({ description: 'The metrics', content: PROMETHEUS_TEXT })
  async prometheus(@Res() response: Response): Promise<void> {
    const text = await this.metrics.scrape();
    response.setHeader('Content-Type', this.metrics.registry.contentType).end(text);
  }
}
