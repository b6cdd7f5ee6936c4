import { Module } from '@nestjs/common';
import { QueueMetricsModule } from '../../stats/metrics/queue-metrics.module';
import { QueenStatusModule } from '../queen/status/queen-status.module';
import { MetricsController } from './metrics.controller';

@Module({ imports: [QueueMetricsModule, QueenStatusModule], controllers: [MetricsController] })
export class MetricsRoutesModule {}
