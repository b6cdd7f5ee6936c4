import { Get, Res } from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import type { Response } from 'express';
import { Access } from '../../auth/access.decorator';
import { MetricsRegistry } from '../../observability/metrics/metrics-registry';
import { RestController } from '../rest/rest-controller.decorator';

const PROMETHEUS_TEXT = {
  'text/plain': { schema: { type: 'string', example: 'queueti_enqueued_total{topic="orders"} 42\n' } },
};

@RestController('metrics', 'Health')
@Access('metrics')
export class MetricsController {
  constructor(private readonly metrics: MetricsRegistry) {}

  @Get()
  @ApiOperation({ summary: "Metrics for Prometheus; on the Queen port, Queen MQ's JSON instead" })
  @ApiOkResponse({ description: 'The metrics', content: PROMETHEUS_TEXT })
  async byPort(@Res() response: Response): Promise<void> {
    await this.prometheus(response);
  }

  @Get('prometheus')
  @ApiOperation({ summary: 'Metrics for Prometheus, on either port' })
  @ApiOkResponse({ description: 'The metrics', content: PROMETHEUS_TEXT })
  async prometheus(@Res() response: Response): Promise<void> {
    const text = await this.metrics.scrape();
    response.setHeader('Content-Type', this.metrics.registry.contentType).end(text);
  }
}
