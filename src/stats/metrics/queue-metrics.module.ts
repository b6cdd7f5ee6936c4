import { Module } from '@nestjs/common';
import { MetricsModule } from '../../observability/metrics/metrics.module';
import { QueueModule } from '../../queue/queue.module';
import { StatsModule } from '../stats.module';
import { BacklogMetrics } from './backlog-metrics';
import { TrafficMetrics } from './traffic-metrics';

@Module({
  imports: [MetricsModule, QueueModule, StatsModule],
  providers: [TrafficMetrics, BacklogMetrics],
  exports: [MetricsModule],
})
export class QueueMetricsModule {}
