import { Module } from '@nestjs/common';
import { QueueMetricsModule } from '../../stats/metrics/queue-metrics.module';
import { MetricsController } from './metrics.controller';

@Module({ imports: [QueueMetricsModule], controllers: [MetricsController] })
export class MetricsRoutesModule {}
