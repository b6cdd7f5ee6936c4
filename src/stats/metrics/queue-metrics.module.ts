import { Module } from '@nestjs/common';
import { FlowControlModule } from '../../flow-control/flow-control.module';
import { MetricsModule } from '../../observability/metrics/metrics.module';
import { QueueModule } from '../../queue/queue.module';
import { StatsModule } from '../stats.module';
import { BacklogMetrics } from './backlog-metrics';
import { FlowMetrics } from './flow-metrics';
import { TrafficMetrics } from './traffic-metrics';

@Module({
  imports: [MetricsModule, QueueModule, StatsModule, FlowControlModule],
  providers: [TrafficMetrics, BacklogMetrics, FlowMetrics],
  exports: [MetricsModule],
})
export class QueueMetricsModule {}
